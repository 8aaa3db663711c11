"""This machine's cores, memory and cache folder."""

from __future__ import annotations

import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from sparklp._util.errors import InputError

MEGABYTE = 1 << 20


def parse_size(name: str, size: int | str) -> int:
    """Bytes, from an amount as Spark writes it."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt]?)i?b?", str(size).strip().lower())
    count = int(float(found.group(1)) * 1024 ** " kmgt".index(found.group(2) or " ")) if found else 0
    if count < 1:
        raise InputError(f"{name} must be an amount of memory such as 512m or 2g, not {size!r}.")
    return count


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_memory() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(limit).read_text()))
    return memory


def available_memory() -> int:
    with suppress(OSError):
        if found := re.search(r"MemAvailable: +(\d+) kB", Path("/proc/meminfo").read_text()):
            return min(total_memory(), 1024 * int(found.group(1)))
    return total_memory() // 2


def local_task_memory(cores: int) -> int:
    """On one machine, the tasks share a third of its memory."""
    return min(max(total_memory() // 3 // max(cores, 1), 256 * MEGABYTE), 4096 * MEGABYTE)


def writable_cache() -> Path | None:
    """The first of `$SPARKLP_CACHE`, the user's cache folder and a temporary one that is ours to write."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    shared = f"{tempfile.gettempdir()}/sparklp-cache-{user}"
    for choice in filter(None, [os.environ.get("SPARKLP_CACHE"), f"{home}/sparklp", shared]):
        folder = Path(choice)
        with suppress(OSError):
            if folder.is_absolute() or choice == os.environ.get("SPARKLP_CACHE"):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # The folder holds code that will be run, so another user's is never trusted.
                if folder.stat().st_uid == user and os.access(folder, os.W_OK):
                    return folder.absolute()
    return None
