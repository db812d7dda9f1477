"""A disease as tables of states and the moves between them."""
