"""Turn a config tree into a typed, checked `Scenario`."""
