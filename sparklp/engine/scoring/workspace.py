"""`Workspace`: what a task keeps from one strip of sources to the next."""

from __future__ import annotations

import threading

import numpy as np

from sparklp._util.arrays import Array
from sparklp.engine.kernels.plain import empty_cells


class Workspace:
    def __init__(self, most_columns: int) -> None:
        """Each of the task's threads has room for the cells of so many columns."""
        self.most_columns = most_columns
        self._of_thread, self._lock = threading.local(), threading.Lock()
        #: In a search for the best pairs of all: the highest scores so far, and the score to beat.
        self._leading, self.floor = np.empty(0), 0.0

    def cells(self, columns: int) -> Array:
        """Give this thread's cells for the plain scan, which leaves them empty."""
        if getattr(self._of_thread, "columns", -1) < columns:
            self._of_thread.columns, self._of_thread.cells = columns, empty_cells(columns)
        return self._of_thread.cells

    def raise_floor(self, scores: Array, n: int) -> None:
        """Note the scores of further pairs. The floor is the n-th best of all that were noted."""
        with self._lock:
            self._leading = np.append(self._leading, scores)
            if len(self._leading) >= n:
                self._leading = np.partition(self._leading, -n)[-n:]
                self.floor = float(self._leading[0])
