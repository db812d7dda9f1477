"""The disease: its YAML language, and the checked form that engines get."""
