"""One file for each format. Its `FORMAT` says how to recognize and read it, and `detect` finds it by itself."""
