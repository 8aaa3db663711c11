"""Scorers, and the scan over tiles that most of them share."""
