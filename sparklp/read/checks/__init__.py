"""Is the input believable? The same checks judge edges, second inputs and frames in Python.

A check has two outcomes. If the graph may well be wrong, it stops and names the option that settles it. Otherwise it
says nothing. What the user has set with an option is not questioned.
"""

from __future__ import annotations

from sparklp.read.checks.ends import require_ends
from sparklp.read.checks.ids import require_ids
from sparklp.read.checks.kinds import require_one_kind
from sparklp.read.checks.profile import Profiles
from sparklp.read.checks.rows import require_graph, require_links
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Evidence


def judge(evidence: Evidence, options: ReadOptions, name: str, is_graph: bool) -> None:
    """A second input is no whole graph: its ids need not recur, and its sides are those of the graph."""
    profiles = Profiles(evidence)
    is_doubted = evidence.is_guessed and options.reads_links and not options.names_ends
    if is_doubted:
        require_links(evidence, profiles, name)
    if options.reads_links and not options.names_shape and not options.names_ends:
        require_ends(evidence, profiles, name)
    if is_graph and is_doubted:
        require_graph(evidence, profiles, options, name)
    require_ids(evidence, profiles, options, name, is_graph)
    if is_graph and options.bipartite is None and not evidence.declared.has_two_sides:
        require_one_kind(evidence, profiles, name)
