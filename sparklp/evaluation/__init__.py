"""Trials on held-out links, and their metrics."""
