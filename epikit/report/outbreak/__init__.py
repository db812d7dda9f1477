"""The report of a simulated outbreak."""
