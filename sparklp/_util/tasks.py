"""How many tasks a graph is worth."""

from __future__ import annotations

import math

#: A task spends as long on its message to another task as on this many rows.
_ROWS_PER_MESSAGE = 50_000


def most_senders(rows: int) -> int:
    """Count the tasks that are worth having, in a step in which each sends a message to every other.

    With more, a task would spend longer on its messages than on its rows.

    >>> most_senders(30_000_000), most_senders(1_000_000_000)
    (24, 141)
    """
    return max(math.isqrt(rows // _ROWS_PER_MESSAGE), 1)
