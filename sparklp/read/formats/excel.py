"""An Excel sheet as CSV, which is then read as any text is."""

from __future__ import annotations

import csv
import io
import re
import shlex
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sparklp._util.errors import InputError
from sparklp.read.detect import detect, formats_named
from sparklp.read.files import File, damaged, in_memory
from sparklp.read.format import Fit, Format
from sparklp.read.networks.network import MAX_BYTES, contents_of
from sparklp.read.reading import Reading
from sparklp.read.request import Request
from sparklp.read.sample import Sample

#: Excel keeps this many digits of a number.
_EXACT_BELOW = 10**15


def recognize(sample: Sample) -> Fit:
    return Fit.certain_if("xl/workbook.xml" in sample.members or sample.has_magic(rb"\xd0\xcf\x11\xe0"))


def read(request: Request) -> Reading | None:
    title = request.source.settings.get("sheet")
    sheets = [_sheet_of(content, title, file.name) for file, content in contents_of(request, unpacks=False)]
    sheets = [sheet for sheet in sheets if sheet.size]
    # `--format` may name the shape of the sheet, since the signature has said that it is a workbook.
    shape = None if formats_named(request.options.format) == [FORMAT] else request.options.format
    options = replace(request.options, format=shape or "csv", sep=",", encoding="utf-8")
    if not sheets or (found := detect(sample := Sample(sheets[0], options))) is None:
        return None
    return found.read(Request(request.source, sheets, options, found, sample))


def _cell(value: Any, name: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        if abs(value) >= _EXACT_BELOW:
            raise InputError(
                f"{name} holds the number {value}, of which Excel keeps only 15 digits. Store such ids as text."
            )
        return str(int(value))
    return "" if value is None else str(value)


def _sheets(content: bytes, name: str) -> dict[str, Any]:
    """For each visible sheet, a function that gives its rows."""
    if not content.startswith(b"PK"):
        import xlrd

        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

        def value(cell: Any) -> Any:
            return xlrd.xldate_as_datetime(cell.value, book.datemode) if cell.ctype == xlrd.XL_CELL_DATE else cell.value

        return {
            s.name: lambda s=s: (list(map(value, row)) for row in s.get_rows())
            for s in book.sheets()
            if not s.visibility
        }
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
        raise InputError(f"{name} unpacks to over {MAX_BYTES >> 20} MB, the limit for a workbook. Save it as CSV.")
    sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()
    return {
        sheet.title: lambda sheet=sheet: sheet.iter_rows(values_only=True)
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }


def _as_csv(rows: Iterable[Iterable[Any]], name: str) -> bytes:
    """Rows are padded to one width, as Excel saves them."""
    table, size = [], 0
    for row in rows:
        table.append(cells := [_cell(value, name) for value in row])
        while cells and not cells[-1]:
            cells.pop()
        size = max(size, len(cells))
        if size * len(table) > MAX_BYTES:
            raise InputError(f"{name} has cells far from its data. Clear them, or save the links as CSV.")
    left = min((next(place for place, cell in enumerate(cells) if cell) for cells in table if cells), default=0)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        (cells + [""] * size)[left:size] for cells in table
    )
    return text.getvalue().encode()


def _sheet_of(content: bytes, title: str | None, name: str) -> File:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(content, name)
            title = _chosen(sheets, title, name)
            return in_memory(_as_csv(sheets[title](), name), f"{name} (sheet {title})")
    except InputError:
        raise
    except Exception:  # the libraries raise whatever a damaged file leads them to
        raise InputError(damaged(name)) from None


def _chosen(sheets: dict[str, Any], given: str | None, name: str) -> str:
    if given in sheets:
        return str(given)
    filled = [title for title, rows in sheets.items() if any(set(row) - {None, ""} for row in rows())]
    usual = [title for title in filled if re.fullmatch(r"(?i)edges?|links?|edge ?list", title)]
    if given is None and len(likely := usual or filled or list(sheets)[:1]) == 1:
        return likely[0]
    flags = " or ".join(f"--option {shlex.quote(f'sheet={title}')}" for title in filled or sheets)
    raise InputError(f"Which sheet of {name} has the links? Pass {flags}.")


# A sheet may hold any shape of text, and the user may have to say which.
FORMAT = Format(
    name="excel",
    title="a workbook",
    aliases=("xlsx", "xls", "edgelist", "adjlist", "matrix", "sif"),
    recognize=recognize,
    read=read,
)
