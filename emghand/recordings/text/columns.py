"""Turns blocks of lines into columns: with numpy's parser where a block is clean, and cell by cell where not."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.limits import check_shape
from emghand.recordings.table import Column, Table
from emghand.recordings.text.cells import Style, find_styles, is_missing, is_value, parse_clock, parse_number
from emghand.recordings.text.delimited import Delimited
from emghand.recordings.text.header import COMMENT
from emghand.recordings.text.layout import Layout
from emghand.recordings.text.lines import Block

# A column with more different texts than this is free text, and the rest of it is not kept.
_MAX_TEXTS = 100_000


class ColumnBuilder:
    def __init__(self, name: str, style: Style) -> None:
        self._name, self.style = name, style
        self._parts: list[NDArray[Any]] = []
        self._codes = {"": 0}

    def add_numbers(self, values: NDArray[Any]) -> None:
        # ADC counts fit in half the space, which is what lets long recordings fit in a Pi's memory.
        with np.errstate(over="ignore"):
            small = values.astype(np.float32)
        self._parts.append(small if np.array_equal(small, values, equal_nan=True) else values.copy())

    def add_cells(self, cells: Sequence[str]) -> None:
        if self.style.kind == "number":
            self.add_numbers(_numbers(cells, self.style))
        elif self.style.kind == "clock":
            seconds = {cell: parse_clock(cell) for cell in set(cells)}
            self._parts.append(np.fromiter(map(seconds.__getitem__, cells), np.float64, len(cells)))
        else:
            codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
            self._parts.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))

    def finish(self) -> Column:
        values = np.concatenate(self._parts)
        self._parts.clear()
        return Column(
            self._name, values, list(self._codes) if self.style.kind == "text" else None, unit=self.style.unit
        )

    def _code(self, cell: str) -> int:
        if len(self._codes) >= _MAX_TEXTS:
            return self._codes.get(cell.strip(), 0)
        return self._codes.setdefault(cell.strip(), len(self._codes))


class TableBuilder:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._columns = [ColumnBuilder(name, style) for name, style in zip(layout.names, layout.styles, strict=True)]
        self._lines: list[NDArray[np.int32]] = []
        self._rows = 0
        self.damaged = list(layout.damaged)
        self.last_lines: list[str] = []

    def add(self, block: Block) -> None:
        if not block.lines:
            return
        self._rows += len(block.lines)
        check_shape(self._rows, len(self._columns))
        self.last_lines = [*self.last_lines, *block.lines[-2:]][-2:]
        if not self._add_clean(block):
            self._add_by_cell(block)

    def finish(self) -> Table:
        if not self._lines:
            return Table(damaged=self.damaged)
        return Table([column.finish() for column in self._columns], np.concatenate(self._lines), self.damaged)

    def _add_clean(self, block: Block) -> bool:
        way, lines = self._layout.way, block.lines
        if not isinstance(way, Delimited):
            return False
        if lines[0].rstrip(" ").endswith(way.separator):
            lines = [line.rstrip(" " + way.separator) or "," for line in lines]
        # A column with decimal commas is left as text, because numpy would take its 1.023 for a fraction.
        direct = [column.style.kind == "number" and column.style.decimal != "," for column in self._columns]
        fields = np.dtype([(f"c{n}", "f8" if numeric else "O") for n, numeric in enumerate(direct)])
        separator = None if way.separator == " " else way.separator
        try:
            rows = np.loadtxt(lines, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
        except ValueError:
            return False
        if len(rows) != len(lines):
            return False
        for n, column in enumerate(self._columns):
            if direct[n]:
                column.add_numbers(rows[f"c{n}"])
            else:
                column.add_cells(
                    [_unquoted(cell) for cell in rows[f"c{n}"]] if '"' in lines[0] else rows[f"c{n}"].tolist()
                )
        self._lines.append(block.numbers)
        return True

    def _add_by_cell(self, block: Block) -> None:
        width, least, split = len(self._columns), self._layout.least, self._layout.way.split
        cells: list[str] = []
        numbers = []
        for line, number in zip(block.lines, block.numbers.tolist(), strict=True):
            row = split(line)
            if len(row) != width:
                if not line.strip(' \t,;|"') or line.startswith(COMMENT):
                    continue
                if not least <= len(row) <= width and not self._lacks_only_text(row, line):
                    self.damaged.append(number)
                    continue
                row += [""] * (width - len(row))
            cells += row
            numbers.append(number)
        if numbers:
            for n, column in enumerate(self._columns):
                column.add_cells(cells[n::width])
            self._lines.append(np.array(numbers, np.int32))

    def _lacks_only_text(self, row: list[str], line: str) -> bool:
        """A row whose last cells are there but empty, as under a label column that is not always filled."""
        way, width = self._layout.way, len(self._columns)
        return isinstance(way, Delimited) and len(row) < width and line.count(way.separator) >= width - 1 > 0


def as_numbers(column: Column) -> Column | None:
    """A text column as numbers, if that is what it turned out to hold."""
    texts = column.texts or []
    filled = [text for text in texts if not is_missing(text)][:200]
    if 2 * sum(map(is_value, filled)) <= len(filled):
        return None
    style = find_styles([filled])[0]
    numbers = np.array([parse_clock(text) if style.kind == "clock" else parse_number(text, style) for text in texts])
    return Column(column.name, numbers[column.values], unit=style.unit)


def _unquoted(cell: str) -> str:
    """numpy does not see a quote that follows a space."""
    return cell.strip()[1:-1] if cell.startswith(' "') else cell


def _numbers(cells: Sequence[str], style: Style) -> NDArray[np.float64]:
    joined = "\n".join(cells)
    if "_" not in joined and not (style.decimal == "," and "." in joined):
        with contextlib.suppress(ValueError):
            return np.array(joined.replace(",", ".").split("\n") if style.decimal == "," else cells, np.float64)
    parsed = {cell: parse_number(cell, style) for cell in set(cells)}
    return np.fromiter(map(parsed.__getitem__, cells), np.float64, len(cells))
