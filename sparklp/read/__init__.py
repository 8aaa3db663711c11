"""From files and tables to frames of `src, dst`.

Libraries turn bytes into tables. The code here finds the format and the columns, settles what the ids, weights and
times are, and checks that the graph is believable. `source.py` takes those steps in order.
"""
