"""Tables of counts over time."""
