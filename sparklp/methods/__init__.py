"""What `index=` and `model=` accept, and how each becomes a scorer."""
