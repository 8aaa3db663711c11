"""Is the graph that came out believable? The same checks judge every format, wherever it lies.

They see the first rows, and what a pass over text has noted anyway. Strong evidence of a misread stops the run with
the flags that settle it. Weaker evidence gives a warning. What the user has set with a flag is not questioned.
"""

from __future__ import annotations

from sparklp.read.checks.ends import judge_ends
from sparklp.read.checks.kinds import judge_kinds
from sparklp.read.checks.profiles import Profiles
from sparklp.read.checks.rows import judge_rows, require_ids
from sparklp.read.checks.spelling import judge_spelling
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Reading


def judge(reading: Reading, options: ReadOptions, name: str) -> None:
    """For the links of a graph."""
    profiles = Profiles(reading)
    require_ids(reading, name)
    judge_rows(reading, profiles, options, name)
    judge_ends(reading, profiles, options, name)
    if options.bipartite is None and not reading.declared.has_two_sides:
        judge_kinds(reading, profiles.ends, name)
    judge_spelling(reading, profiles.ends)


def judge_second_input(reading: Reading, options: ReadOptions, name: str) -> None:
    """For pairs or nodes, which need not look like a graph."""
    profiles = Profiles(reading)
    if options.reads_links:
        judge_ends(reading, profiles, options, name, warns=False)
    judge_spelling(reading, profiles.ends)
