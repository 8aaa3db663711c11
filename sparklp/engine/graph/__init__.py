"""A graph as CSR blocks: building it, translating its ids, splitting it and sampling it."""
