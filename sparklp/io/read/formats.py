"""Telling an input's format from its first bytes."""

from __future__ import annotations

import re
import zipfile

from sparklp.io.read.dialect import EDGES, LISTS, MATRIX, METIS
from sparklp.io.read.files import File, compression_of, head_of, is_workbook, plain_errors

TEXT = "text"

#: The formats of text that `--format` can insist on.
TEXT_SHAPES = (EDGES, LISTS, MATRIX, METIS, "dimacs")
NETWORKS = {"pajek": "Pajek", "gml": "GML", "graphml": "GraphML", "gexf": "GEXF"}
#: All that are read without Spark's own readers.
OURS = (TEXT, *TEXT_SHAPES, *NETWORKS, "excel", "json", "parquet", "orc")

_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "txt", "mtx"), TEXT),
    **dict.fromkeys(("jsonl", "ndjson"), "json"),
    **dict.fromkeys(("net", "paj"), "pajek"),
    **dict.fromkeys(("xlsx", "xls"), "excel"),
}
_SIGNATURES = {
    "parquet": rb"PAR1(?![\t ,;|\w])",
    "orc": rb"ORC[\x00-\x08\x0a-\x1f\x80-\xff]",
    "avro": rb"Obj\x01",
    "excel": rb"\xd0\xcf\x11\xe0",
    "json": rb'\s*+\[?\s*+\{\s*+"',
    "gexf": rb"\s*+(?=<)(?s:.{0,2000}?)<(\w+:)?gexf\b",
    "graphml": rb"\s*+<(\?xml|graphml|!--|!DOCTYPE)",
    "pajek": rb"(?i)(\s*+[%#][^\r\n]*+)*+\s*+\*(network|vertices|partition|description)\b",
    "gml": rb"(\s*+(#|Creator\b|Version\b)[^\r\n]*+)*+\s*+graph\s*+\[",
}


def named_format(given: str | None) -> str | None:
    return given and _ALIASES.get(given.lower(), given.lower())


def format_of(file: File) -> str:
    with file.open() as raw, plain_errors(file.name):
        if compression_of(raw) == "zip" and is_workbook(zipfile.ZipFile(raw)):
            return "excel"
    sample = head_of(file, 1 << 16)
    sample = sample.replace(b"\0", b"") if sample[:2] in (b"\xff\xfe", b"\xfe\xff") else sample
    sample = sample.lstrip(b"\xef\xbb\xbf\xff\xfe")
    by_suffix = re.search(r"(?i)\.(parquet|orc)$", file.location)
    by_content = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, sample))
    return next(by_content, by_suffix.group(1).lower() if by_suffix else TEXT)
