"""The scorers that are no two-hop index. A file's name is its index's name, and its `build` makes the scorer."""
