"""Checks of a whole scenario, and the notes on it."""
