"""Reproduction numbers, worked out from the tables."""
