"""Contact networks: how they are stored, and how each kind is built."""
