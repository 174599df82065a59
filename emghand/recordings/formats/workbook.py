"""Reads an .xlsx workbook, by handing the rows of its one sheet of samples to the text reader."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import openpyxl

from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.formats.text.read_text import read_lines
from emghand.recordings.limits import Unreadable
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Table, listed

_ROWS_TO_JUDGE = 200  # more than a sheet of notes or settings fills


def read_workbook(source: Source, options: ReadOptions) -> Table:
    with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions
        book = openpyxl.load_workbook(source.file, read_only=True, data_only=True, keep_links=False)
        try:
            sheet = _choose_sheet(book.worksheets, options.table)
            table = read_lines(_lines(sheet), options)
        finally:
            book.close()
    table.notes[0] = f"Read as a workbook, from the sheet '{sheet.title}'. Line numbers are its row numbers."
    return table


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        raise Unreadable(f"it has no sheet '{wanted}'. Give --table one of: {listed([s.title for s in sheets])}.")
    filled = [sum(bool(re.search(r"\d", line)) for line in islice(_lines(s), _ROWS_TO_JUDGE)) for s in sheets]
    likely = [sheet for sheet, rows in zip(sheets, filled, strict=True) if 2 * rows >= max(filled)]
    if len(likely) > 1 and max(filled):
        raise Unreadable(f"several sheets hold numbers: {listed([s.title for s in likely])}. Choose with --table.")
    return likely[0]


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a size of one cell
    width = 0
    for row in sheet.iter_rows(values_only=True):
        # A row stops at its last filled cell, which in text would look like a cut-off line.
        width = max(width, min(len(row), 1024))
        yield "\t".join(map(_cell, row)) + "\t" * (width - len(row)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        value = datetime.min + abs(value)
    if isinstance(value, datetime | time):
        return value.strftime("%H:%M:%S.%f")
    if isinstance(value, float):
        # With an exponent, 1.023 cannot be taken for a thousand and twenty-three.
        return f"{value!r}e0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)) else repr(value)
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
