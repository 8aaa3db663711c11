"""Publishing a packed graph."""

from __future__ import annotations

from sparklp import __version__
from sparklp._util.messages import counted, say, stage
from sparklp.api.arguments import check_arguments
from sparklp.api.prepared import Prepared
from sparklp.read.packed import manifest_of
from sparklp.storage.task_files import TaskFolder
from sparklp.structure.pwcs import lower_median
from sparklp.write.changes import ChangeGuard
from sparklp.write.inputs import Inputs
from sparklp.write.paths import PathOutput


def save(graph: Prepared, location: str, overwrite: bool, max_change: float | None) -> None:
    check_arguments(max_change=max_change)
    output = PathOutput(graph.runner.storage, location, overwrite)
    guard = ChangeGuard(output, output.check(Inputs(graph.runner)), max_change, overwrite)
    privacy_rows = graph.default_plan.guarded_rows
    guard.check_inputs(graph.tiles.size, privacy_rows)
    # With the counts of the diagnosis, `mfr` needs no pass over the graph when it is opened.
    beta, size = lower_median(graph.default_plan.common_histogram()), graph.tiles.size
    columns = graph.given.columns
    cleaned_by = {"unlinked": columns.unlinked and str(columns.unlinked), "as_of": graph.links.reaches_to}

    def write(folder: TaskFolder) -> tuple[bytes, dict[str, int]]:
        description, files = graph.tiles.save(folder, beta)
        return manifest_of(description, graph.ids, graph.links.time_scale, columns.half_life, cleaned_by), files

    with stage("Writing the packed graph"):
        facts = {"version": __version__, "command": "pack", "graph": size._asdict(), "privacy_rows": privacy_rows}
        output.write_graph(write, facts)
    say(f"Packed {counted(size.links, 'link')} into {output.name}.")
