"""The names of the indices. `--help` lists them, so this file loads neither NumPy nor a scorer."""

from sparklp.engine import SCORERS

#: Every name that `index=` accepts. The last three look at the graph to decide how to score it.
NAMES = (*SCORERS, "mfr", "ranker", "auto")
