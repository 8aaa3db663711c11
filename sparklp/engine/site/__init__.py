"""What a site knows besides its graph: its users' attributes, and signals between them. Models read both."""
