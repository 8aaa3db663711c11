"""Results at paths and in tables, which are never half there."""
