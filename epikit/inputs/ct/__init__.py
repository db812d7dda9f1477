"""Read a laboratory's Ct values: `export` finds their table, `wells` checks its rows, and `values` converts them."""
