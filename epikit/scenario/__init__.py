"""Config tree -> typed, checked Scenario."""
