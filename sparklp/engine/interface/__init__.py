"""All that the rest of the package can ask of the tiles plan, with one class for each kind of caller."""
