"""What every compiled loop shares: compiling, random streams and exact draws."""
