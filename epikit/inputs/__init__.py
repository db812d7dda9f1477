"""Read users' files into arrays. Every kind of file goes through the one table reader in `tables`."""
