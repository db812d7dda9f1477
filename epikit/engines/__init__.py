"""The engines, which turn a scenario into a dataset. Each is one module or package."""
