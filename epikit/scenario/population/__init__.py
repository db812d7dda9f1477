"""The people: how many, in which groups, and how they mix."""
