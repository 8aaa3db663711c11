"""Excel workbooks. openpyxl or xlrd gives a sheet's cells, which are then read as any CSV is."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sparklp._util.errors import InputError
from sparklp._util.options import Option, either
from sparklp.read.documents.document import MAX_BYTES, contents_of
from sparklp.read.files import File, damaged, in_memory
from sparklp.read.options import ReadOptions
from sparklp.read.reading import Guess
from sparklp.read.sample import Sample

#: The values of `format` that name a workbook.
NAMES = ("excel", "xlsx", "xls")

#: Excel keeps 15 digits of a number.
_EXACT_BELOW = 10**15


def is_workbook(sample: Sample) -> bool:
    return (
        sample.options.format in NAMES or "xl/workbook.xml" in sample.members or sample.has_magic(rb"\xd0\xcf\x11\xe0")
    )


def sheets_as_csv(books: list[File], options: ReadOptions, name: str) -> tuple[list[File], ReadOptions]:
    """Give one sheet of each workbook, and the options to read it with. `format` may name the shape of the sheet."""
    contents = contents_of(books, name, "a workbook", decompresses=False)
    sheets = [_sheet_of(content, options.settings.get("sheet"), file.name) for file, content in contents]
    shape = "csv" if options.format in (None, *NAMES) else options.format
    return [sheet for sheet in sheets if sheet.size], replace(options, format=shape, sep=",", encoding="utf-8")


def guesses_of(sheet: File, of_text: list[Guess]) -> list[Guess]:
    own = Guess("Sheet", sheet.name.rpartition(" (")[2][:-1], "--option sheet=NAME")
    return [own, *(guess for guess in of_text if guess.what not in ("Separator", "Encoding"))]


def _cell(value: Any, name: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        if abs(value) >= _EXACT_BELOW:
            raise InputError(
                f"{name} holds the number {value}, of which Excel keeps only 15 digits. Store such ids as text."
            )
        return str(int(value))
    return "" if value is None else str(value)


def _sheets(content: bytes, name: str) -> dict[str, Any]:
    """Give a function for each visible sheet, which gives its rows."""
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
    choices = either(Option(options={"sheet": title}) for title in filled or sheets)
    raise InputError(f"Which sheet of {name} is to be read?", choices)
