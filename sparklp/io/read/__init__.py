"""From files and tables to frames of `src, dst`: first the format, then the shape, then the dialect."""
