"""A packed graph's folder: its manifest, and the graph as an input. docs/packed.md gives the format."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import pyarrow as pa

from sparklp import engine
from sparklp._util.errors import InputError
from sparklp._util.messages import say_reading, stage
from sparklp._util.types import GRAPH_MANIFEST
from sparklp.frames.frame import ArrowFrame
from sparklp.frames.ids import IdType, privacy_frames
from sparklp.frames.time_scale import FRACTION, TimeScale, half_life_as_text
from sparklp.storage.addresses import child
from sparklp.storage.faults import storage_errors
from sparklp.storage.places import Place
from sparklp.storage.task_files import TaskFolder

#: Version 2 added `private` and `exclude`. A release that does not know them must refuse the graph.
FORMAT_VERSION = 2


def is_packed(place: Place) -> bool:
    found = place.store.entry(place.path) if place.store.can_seek else None
    return found is not None and found.is_folder and place.store.exists(child(place.path, GRAPH_MANIFEST))


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def manifest_of(
    graph: dict[str, Any], ids: IdType, time_scale: TimeScale | None, half_life: Any, cleaned_by: dict[str, Any]
) -> bytes:
    """`graph` is the engine's description, and `half_life` what the user gave.

    `cleaned_by` holds `unlinked` and `as_of`.
    """
    content = {
        "format_version": FORMAT_VERSION,
        "ids": [ids.outer.precision, ids.outer.scale] if pa.types.is_decimal(ids.outer) else str(ids.outer),
        "clock": time_scale and time_scale._asdict(),
        "half_life": None if half_life is None else half_life_as_text(half_life),
        **cleaned_by,
        "graph": graph,
    }
    return json.dumps(content | {"digest": _digest(content)}).encode()


def _read_manifest(place: Place) -> dict[str, Any]:
    damaged = InputError(
        f"The packed graph {place.name} is damaged: {GRAPH_MANIFEST} was cut or altered. Pack it again."
    )
    with storage_errors(f"Cannot read {place.name}"):
        text = place.store.read_text(child(place.path, GRAPH_MANIFEST))
    try:
        content = json.loads(text or "")
        is_newer, digest = content["format_version"] > FORMAT_VERSION, content.pop("digest", None)
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if is_newer:
        raise InputError(
            f"{place.name} was packed by a newer sparklp, in format {content['format_version']}. "
            "Upgrade sparklp, or pack the graph again with this one."
        )
    if digest != _digest(content):
        raise damaged
    return content


class PackedFrame(ArrowFrame):
    """The rows of a packed graph. A `Graph` made of it takes the graph itself, and reads no row."""

    def __init__(self, runner: engine.Runner, place: Place) -> None:
        content = _read_manifest(place)
        self.name, self.half_life = place.name, content["half_life"]
        #: The condition and the moment that the graph was packed with.
        self.unlinked, self.as_of = content.get("unlinked"), content.get("as_of")
        with stage("Opening the packed graph"):
            folder = TaskFolder.at(place, is_lasting=True)
            self.graph = engine.PackedGraph.opened(runner, content["graph"], folder)
            privacy = engine.PackedGraph.saved_privacy(runner, content["graph"], folder)
        outer = pa.type_for_alias(content["ids"]) if isinstance(content["ids"], str) else pa.decimal128(*content["ids"])
        self.ids, options = IdType(outer if outer == pa.string() else pa.int64(), outer), self.graph.options
        kinds = dict.fromkeys(("src", "dst"), self.ids.inner)
        self.privacy = privacy_frames(privacy, self.ids)
        if options.weighted:
            kinds["weight"] = pa.float64()
        if time_scale := content["clock"]:
            self.time_scale = TimeScale(time_scale["reading"], time_scale["per_second"], time_scale["zone"])
            if options.timed:
                kinds["time"] = pa.float64() if self.time_scale.reading == FRACTION else pa.int64()
        rows = ArrowFrame.of(self.graph.rows(), **kinds)
        super().__init__(rows.tables(), rows.schema)
        self.is_undirected, self.is_directed = not options.directed, options.directed
        self.has_sides, self.has_checked_ids = self.graph.is_bipartite, True
        carried = [name for name in ("directed", "weighted", "timed") if getattr(options, name)]
        if self.has_sides:
            carried.append("bipartite")
        say_reading(f"Reading {place.name}: a packed graph{''.join(f', {name}' for name in carried)}.")

    @property
    def nodes(self) -> ArrowFrame:
        return ArrowFrame.of(self.graph.nodes(), id=self.ids.inner)

    @property
    def isolated_nodes(self) -> ArrowFrame:
        return ArrowFrame.of(self.graph.isolated_nodes(), id=self.ids.inner)

    def refuse(self, **asked: object) -> None:
        """Options that would have had to be given when the graph was packed."""
        if name := next((name for name, is_asked in asked.items() if is_asked), None):
            raise InputError(
                f"{self.name} is a packed graph, whose {name} cannot be changed. "
                "Leave the option out, or pack the edges again with it."
            )

    def require(self, weight: object, time: object, directed: bool, bipartite: bool | None) -> None:
        options = self.graph.options
        self.refuse(
            weight=weight and not options.weighted,
            time=time and not options.timed,
            direction=directed and not options.directed,
            sides=bipartite is not None and bipartite != self.has_sides,
        )
