"""What a graph is like: its ties, its PWCS, its statistics, and why a pair gets its score."""
