"""All that a run reads, so that no output lands on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sparklp._util.errors import InputError
from sparklp._util.redaction import redacted
from sparklp.storage.catalog import places_of
from sparklp.storage.faults import storage_errors
from sparklp.storage.pipes import is_pipe

if TYPE_CHECKING:
    from sparklp.engine import Runner


@dataclass
class Inputs:
    runner: Runner
    #: What tasks read: paths, patterns, and whatever else one of Spark's sources takes for a location.
    locations: Sequence[str] = ()
    #: What the driver alone reads: a model, a job file.
    files: Sequence[str] = ()
    tables: Sequence[str] = ()

    @cached_property
    def footprint(self) -> list[str]:
        """The identities of the places that are read."""
        storage, found = self.runner.storage, []
        named = [(storage.input, given) for given in self.locations] + [(storage.file, given) for given in self.files]
        for find, location in named:
            try:
                with storage_errors(f"Cannot read {redacted(location)}"):
                    found += [] if is_pipe(location) else storage.footprint(find(location))
            except InputError:  # it is no path, or reading it is going to fail with a better message
                continue
        for table in self.tables:
            with storage_errors(f"Cannot read {redacted(table)}"):
                found += storage.identities(places_of(self.runner.require_spark("Only Spark reads tables."), table))
        return found
