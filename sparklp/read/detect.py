"""Finding a file's format. The formats are asked in turn, and the first that recognizes the file reads it."""

from __future__ import annotations

from sparklp._util.errors import InputError
from sparklp._util.options import Option
from sparklp.read.foreign import refuse_foreign
from sparklp.read.formats import (
    adjacency_list,
    columnar,
    dimacs,
    dot,
    edge_list,
    gdf,
    gexf,
    gml,
    graphml,
    json_lines,
    matlab,
    matrix,
    matrix_market,
    metis,
    networkx_edge_list,
    node_link,
    npz,
    pajek,
    per_user,
    sif,
    ucinet,
)
from sparklp.read.request import Format
from sparklp.read.sample import Sample

#: The formats that a signature at the start of a file tells.
BY_SIGNATURE = [
    *columnar.FORMATS,
    *(module.FORMAT for module in (npz, matlab, graphml, gexf, gml, dot, pajek, gdf, ucinet, node_link, json_lines)),
    matrix_market.FORMAT,
]
#: The formats that only the look of the lines tells, from the most particular to the most general.
BY_LINES = [
    module.FORMAT for module in (per_user, dimacs, metis, networkx_edge_list, sif, matrix, adjacency_list, edge_list)
]


def formats_named(name: str | None) -> list[Format]:
    """List the formats that a value of `format` leaves open. The name of one of Spark's sources leaves none."""
    return [known for known in BY_SIGNATURE + BY_LINES if name in (None, known.name, *known.aliases)]


def by_signature(sample: Sample) -> Format | None:
    candidates = formats_named(sample.options.format)
    return next((known for known in BY_SIGNATURE if known in candidates and known.recognize(sample)), None)


def detect(sample: Sample) -> Format | None:
    """Find a file's format. A text of nothing but blank lines and comments has none."""
    options, candidates = sample.options, formats_named(sample.options.format)
    named = next((known for known in candidates if len(candidates) == 1 or known.name == options.format), None)
    if found := by_signature(sample):
        return found
    if named in BY_SIGNATURE:
        return named
    if named is None:
        refuse_foreign(sample)
    if sample.text.is_empty:
        return None
    others = (known for known in BY_LINES if known in candidates and known is not named)
    if found := next((known for known in others if known.recognize(sample)), named):
        return found
    lines = sample.text.filled
    unknown = f"{sample.file.name} is in no format that sparklp knows. Its lines, like {lines[len(lines) // 2][:60]!r},"
    if all(len(row.cells) < 2 for row in sample.text.rows):
        raise InputError(
            f"{unknown} have one column, and a link needs two. Name any separator with ", Option(sep=...), "."
        )
    raise InputError(f"{unknown} make no table. Export the links as CSV, with one link a line.")
