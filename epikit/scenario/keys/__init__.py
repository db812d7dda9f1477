"""How a config key is declared, and how the values that users give it are read."""
