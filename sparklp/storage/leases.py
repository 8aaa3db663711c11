"""A lock for stores that have none: a small file that its holder keeps renewing."""

from __future__ import annotations

import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sparklp._util.messages import say
from sparklp.storage.addresses import child
from sparklp.storage.store import WritableStore

#: A run that has not renewed its lease for this long is taken for dead.
LEASE_SECONDS = 120

PREFIX = ".sparklp-lease-"

#: When each lease in a folder was last renewed, in seconds by the store's own clock.
Renewals = Callable[[str], dict[str, float]]


def _is_alone(store: WritableStore, renewals: Renewals, lease: str, folder: str) -> bool:
    """Announce a lease, then look for others. Of two runs that do so at once, at least one sees the other."""
    store.write(lease, b"")
    leases = renewals(folder)
    now = leases.pop(lease, time.time())
    for other, renewed in leases.items():
        if now - renewed <= LEASE_SECONDS:
            store.remove(lease)
            return False
        store.remove(other)
    return True


@contextmanager
def leased(store: WritableStore, renewals: Renewals, folder: str, waits: bool) -> Iterator[bool]:
    lease, is_released = child(folder, f"{PREFIX}{uuid.uuid4().hex}"), threading.Event()
    begun, has_said = time.monotonic(), False
    while not _is_alone(store, renewals, lease, folder):
        if not waits:
            yield False
            return
        if time.monotonic() - begun > 10 and not has_said:
            has_said = True
            say(f"Waiting for another run that is publishing here. If it was killed, that takes {LEASE_SECONDS} s.")
        time.sleep(random.SystemRandom().uniform(1, 2))

    def renew() -> None:
        while not is_released.wait(LEASE_SECONDS / 8):
            with suppress(Exception):  # the next turn tries again
                if store.exists(lease):
                    store.write(lease, b"")

    (renewing := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield True
    finally:
        is_released.set()
        renewing.join()
        store.remove(lease)
