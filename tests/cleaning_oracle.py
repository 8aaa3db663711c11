"""What counts as a link, by hand: one pair at a time, and one event after the other."""

from collections import defaultdict

import numpy as np
import pandas as pd
from helpers import social_links

LOG = ("src", "dst", "time", "action")


def cleaned_by_hand(events, as_of=None, removed=(), directed=False):
    """From rows of `src, dst, time, until` to the `src, dst, time` that count, and the pairs that end up unlinked.

    `until` is None for a plain link, the row's own time if it ends a link, and a later time if it is a link till then.
    """
    by_pair = defaultdict(list)
    for src, dst, time, until in events:
        if src == dst or src in removed or dst in removed or (as_of is not None and time > as_of):
            continue
        own = by_pair[(src, dst) if directed else frozenset((src, dst))]
        own.append((time, False, src, dst))
        if until is not None and (as_of is None or until <= as_of):
            own.append((until, True, src, dst))
    links, unlinked = [], []
    for own in by_pair.values():
        alive = []
        for time, is_end, src, dst in sorted(own):
            alive = [] if is_end else [*alive, (src, dst, time)]
        links += alive
        if not alive:
            unlinked.append(own[0][2:])
    return links, unlinked


def site_events(nodes=60, seed=1):
    """Rows of `src, dst, time, until`. A fifth of the links end, and some of those are made again."""
    rng, events = np.random.default_rng(seed), []
    for link in social_links(nodes, seed):
        time = int(max(link) + rng.integers(20))
        events.append((*link, time, None))
        if rng.random() < 0.2:
            events.append((*link[::-1], end := time + int(rng.integers(30)), end))
            if rng.random() < 0.3:
                events.append((*link, end + int(rng.integers(20)), None))
    return events


def as_log(events):
    return [(src, dst, time, "add" if until is None else "drop") for src, dst, time, until in events]


def log_frame(events):
    return pd.DataFrame(as_log(events), columns=LOG)
