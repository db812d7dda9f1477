"""Scenario -> Dataset. One module or package an engine."""
