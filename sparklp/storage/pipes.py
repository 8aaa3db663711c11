"""Standard input and other pipes. A pipe can be read once and an input is read more often, so it is kept in a file."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack
from functools import cache

from sparklp.storage.addresses import STANDARD_INPUT, is_remote, local_path
from sparklp.storage.store import Entry


def is_pipe(location: str) -> bool:
    if location == STANDARD_INPUT:
        return True
    path = local_path(location)
    return not is_remote(location) and os.path.exists(path) and not (os.path.isdir(path) or os.path.isfile(path))


@cache
def spooled(location: str) -> Entry:
    """A local file with all that came through the pipe."""
    folder = tempfile.mkdtemp(prefix="sparklp-input-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with ExitStack() as stack, open(f"{folder}/piped", "wb") as copy:
        pipe = sys.stdin.buffer if location == STANDARD_INPUT else stack.enter_context(open(local_path(location), "rb"))
        shutil.copyfileobj(pipe, copy)
        return Entry(copy.name, copy.tell())


def forget_pipes() -> None:
    """A pipe that is named again is read again."""
    spooled.cache_clear()
