"""Overrides and YAML files -> one config tree. Only this package and the command line know Hydra."""
