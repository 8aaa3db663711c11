"""Reading and writing, with one logic for both engines."""
