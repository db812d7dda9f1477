"""The report of a fit and its forecast."""
