"""`Graph` and the public functions. Each checks its arguments, calls the layers below, and hands back a frame."""
