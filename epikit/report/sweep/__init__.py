"""The report of a sweep, which compares its scenarios."""
