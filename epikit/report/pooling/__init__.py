"""The report of one round of pooled tests."""
