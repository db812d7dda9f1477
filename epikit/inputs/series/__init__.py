"""Read tables of counts over time."""
