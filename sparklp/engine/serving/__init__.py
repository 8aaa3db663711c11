"""Answering a few users from a graph in memory, with work that follows their neighborhood and not the graph.

`fresh.py` works out what some new links change. `excerpt.py` copies the part of the graph around the users, with those
links in it. `requests.py` decides how much of the graph that must be, and hands it to the usual scorers.
"""
