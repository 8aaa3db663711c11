"""The words of a command line that read an input again in the same way."""

from __future__ import annotations

from sparklp._util.harmless import harmless_argument
from sparklp._util.redaction import HIDDEN
from sparklp.read.options import ReadOptions
from sparklp.read.request import Address
from sparklp.storage.addresses import STANDARD_INPUT


def arguments_for(address: Address, options: ReadOptions) -> tuple[str, ...]:
    """What may be a secret is hidden, as in a run record."""
    words = []
    if (location := address.location) is not None:
        looks_like_a_flag = location.startswith("-") and location != STANDARD_INPUT
        shown = harmless_argument("edges", f"./{location}" if looks_like_a_flag else location)
        # As an address, the stars of a hidden part would be a pattern, and read other files.
        words.append("EDGES" if HIDDEN in shown else shown)
    values = dict(zip(("src", "dst"), options.ends, strict=True)) | {
        "table": harmless_argument("table", address.table),
        "format": options.format,
        "sep": options.sep,
        "encoding": options.encoding,
        "comments": options.comments,
        "skip": options.skip or None,
        "on-bad-rows": "skip" if options.skips_bad_rows else None,
        "weight": options.weight,
        "time": options.time,
        "time-format": options.time_format,
        "unlinked": options.unlinked and str(options.unlinked),
        "as-of": options.as_of,
        "missing": ",".join(options.missing) or None,
    }
    for flag, value in values.items():
        if value is not None:
            words += [f"--{flag}={value}"] if str(value).startswith("-") else [f"--{flag}", str(value)]
    for key, value in options.settings.items():
        words += ["--option", f"{key}={harmless_argument('option', value) if key in options.spark_options else value}"]
    for flag, is_set in (("header", options.header), ("bipartite", options.bipartite)):
        if is_set is not None:
            words.append(f"--{flag}" if is_set else f"--no-{flag}")
    switches = {"mutual": options.mutual, "directed": options.directed, "as-written": options.as_written}
    return (*words, *(f"--{flag}" for flag, is_set in switches.items() if is_set))
