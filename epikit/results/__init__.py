"""The dataset: its schema, and saving, loading and merging it."""
