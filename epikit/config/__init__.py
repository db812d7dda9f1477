"""Turn overrides and YAML files into one config tree. Only this package and the command line know Hydra."""
