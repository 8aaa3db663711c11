"""From files and tables to frames of `src, dst`.

`source` leads the way: `detect` finds the format, the format reads, and `checks` judges what came out.
"""
