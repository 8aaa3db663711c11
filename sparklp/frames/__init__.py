"""Tables of rows on either engine, and what users hand over in Python: one file for each kind."""
