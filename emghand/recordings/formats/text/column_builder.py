"""Turns blocks of lines into columns: with numpy's parser where a block is clean, and cell by cell where not."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.formats.text.cells import (
    Delimited,
    Style,
    find_styles,
    is_missing,
    is_value,
    parse_clock,
    parse_number,
)
from emghand.recordings.formats.text.header import COMMENT
from emghand.recordings.formats.text.layout import Layout
from emghand.recordings.formats.text.line_blocks import Block
from emghand.recordings.formats.text.serial_log import Pattern
from emghand.recordings.limits import check_shape
from emghand.recordings.table import Column, Table

# A column with more different texts than this is free text, and the rest of it is not kept.
_MAX_TEXTS = 100_000


class ColumnBuilder:
    def __init__(self, name: str, style: Style) -> None:
        self._name, self.style = name, style
        self._parts: list[NDArray[Any]] = []
        self._codes = {"": 0}
        self.small_counts = False  # as its first block's values were, until one is not

    @property
    def field(self) -> str:
        """For numpy's parser, which is quicker with whole numbers."""
        return "O" if self.style.kind != "number" else "i4" if self.small_counts else "f8"

    def add_numbers(self, values: NDArray[Any]) -> None:
        # ADC counts fit in half the space, which is what lets long recordings fit in a Pi's memory.
        with np.errstate(over="ignore"):
            small = values.astype(np.float32)
        exact = np.array_equal(small, values, equal_nan=values.dtype.kind == "f")
        if not self._parts:
            self.small_counts = exact and np.array_equal(small, np.rint(small))
        self._parts.append(small if exact else values.astype(np.float64))

    def add_cells(self, cells: Sequence[str], mend: Callable[[str], str] = str) -> None:
        if self.style.kind == "number":
            self.add_numbers(_numbers(cells, self.style))
            return
        is_clock = self.style.kind == "clock"
        read: Callable[[str], float] = parse_clock if is_clock else self._code
        found = {cell: read(mend(cell)) for cell in dict.fromkeys(cells)}
        self._parts.append(np.fromiter(map(found.__getitem__, cells), np.float64 if is_clock else np.int32, len(cells)))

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
        self.ragged: set[int] = set()  # the lines of which only the needed cells fit
        self.last_lines: list[str] = []

    def add(self, block: Block) -> None:
        if not block.lines:
            return
        self._rows += len(block.lines)
        check_shape(self._rows, len(self._columns), "trials")  # their number has been checked
        self.last_lines = [*self.last_lines, *block.lines[-2:]][-2:]
        if isinstance(self._layout.way, Pattern):
            self._add_matched(block, self._layout.way)
        elif not self._add_clean(block, self._layout.way):
            self._add_unclean(block, self._layout.way)

    def finish(self) -> Table:
        if not self._lines:
            return Table(damaged=self.damaged)
        return Table([column.finish() for column in self._columns], np.concatenate(self._lines), self.damaged)

    def _add_matched(self, block: Block, way: Pattern) -> None:
        plain = way.as_delimited(block.lines, "|")
        if plain and self._add_clean(Block(plain, block.numbers), Delimited("|")):
            return
        cells = way.split_all(block.lines)
        if len(cells) != len(block.lines) * len(self._columns):
            block = self._without(block, [n for n, line in enumerate(block.lines) if not way.whole.fullmatch(line)])
        self._add_cells(cells, block)

    def _add_clean(self, block: Block, way: Delimited) -> bool:
        lines = block.lines
        if lines[0].rstrip(" ").endswith(way.separator):
            lines = [line.rstrip(" " + way.separator) or "," for line in lines]
        # numpy knows only the decimal point, and would take the 1.023 of a file with decimal commas for a fraction.
        swapped = any(column.style.decimal == "," for column in self._columns)
        if swapped:
            text = "\n".join(lines)
            if "." in text or way.separator == ",":
                return False
            lines = text.replace(",", ".").split("\n")
        rows = self._parse(lines, way)
        if rows is None or len(rows) != len(lines):
            return False
        for field, column in zip(rows.dtype.names or (), self._columns, strict=True):
            if column.style.kind == "number":
                column.add_numbers(rows[field])
            else:
                column.add_cells(rows[field].tolist(), lambda cell: _as_written(cell, swapped))
        self._lines.append(block.numbers)
        return True

    def _parse(self, lines: list[str], way: Delimited) -> NDArray[Any] | None:
        fields = np.dtype([("", column.field) for column in self._columns])
        separator = None if way.separator == " " else way.separator
        try:
            with warnings.catch_warnings(action="error"):  # before 2.3, numpy only warns as it cuts a fraction off
                return np.loadtxt(lines, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
        except (ValueError, Warning) as error:
            if "int32" not in str(error) or not any(column.small_counts for column in self._columns):
                return None
        for column in self._columns:
            column.small_counts = False
        return self._parse(lines, way)

    def _add_unclean(self, block: Block, way: Delimited) -> None:
        """Most often a few lines have the wrong number of cells, and the rest are clean."""
        counts = _count_in_each(block.lines, way.separator)
        odd = np.flatnonzero(counts != len(self._columns) - 1).tolist()
        if needed := self._layout.needed:
            block = self._cut_to(needed, block, odd, way)
        elif 0 < len(odd) < len(counts) / 2:
            block = self._without(block, [index for index in odd if not self._row(block.lines[index], way)])
            if self._add_clean(block, way):
                return
        rows = [self._row(line, way) for line in block.lines]
        block = self._without(block, [index for index, row in enumerate(rows) if not row])
        self._add_cells(list(chain.from_iterable(rows)), block)

    def _cut_to(self, needed: int, block: Block, odd: list[int], way: Delimited) -> Block:
        lines = list(block.lines)
        for index in odd:
            if (
                not self._row(lines[index], way)
                and len(row := way.split(lines[index])) >= needed
                and is_value(row[needed - 1])
            ):
                lines[index] = way.separator.join([*row[:needed], *["nan"] * (len(self._columns) - needed)])
                self.ragged.add(int(block.numbers[index]))
        return Block(lines, block.numbers)

    def _row(self, line: str, way: Delimited) -> list[str]:
        """A cell for each column, or none. Empty cells at the end may be left out only where that is usual."""
        row, width = way.split(line), len(self._columns)
        if len(row) == width:
            return row
        whole = len(row) >= self._layout.least or (way.separator != " " and line.count(way.separator) >= width - 1)
        fits = row and len(row) < width and whole and not line.startswith(COMMENT)
        return row + [""] * (width - len(row)) if fits else []

    def _without(self, block: Block, unfit: list[int]) -> Block:
        """Takes out these lines, and counts them as damaged unless they are blank or comments."""
        kept = np.ones(len(block.lines), bool)
        kept[unfit] = False
        for index in unfit:
            if block.lines[index].strip(' \t,;|"') and not block.lines[index].startswith(COMMENT):
                self.damaged.append(int(block.numbers[index]))
        return Block(list(compress(block.lines, kept.tolist())), block.numbers[kept])

    def _add_cells(self, cells: list[str], block: Block) -> None:
        if block.lines:
            for n, column in enumerate(self._columns):
                column.add_cells(cells[n :: len(self._columns)])
            self._lines.append(block.numbers)


def as_numbers(column: Column) -> Column | None:
    """A text column as numbers, if that is what it turned out to hold."""
    texts = column.texts or []
    filled = [text for text in texts if not is_missing(text)][:200]
    if 2 * sum(map(is_value, filled)) <= len(filled):
        return None
    style = find_styles([filled])[0]
    if style.kind == "text":
        return None
    numbers = np.array([parse_clock(text) if style.kind == "clock" else parse_number(text, style) for text in texts])
    return Column(column.name, numbers[column.values], unit=style.unit)


def _count_in_each(lines: list[str], mark: str) -> NDArray[np.intp]:
    """Quicker than `str.count` on each. NUL parts the lines, since none is left in the text itself."""
    codes = np.frombuffer(("\0".join(lines) + "\0").encode(errors="replace"), np.uint8)
    marks = codes[np.flatnonzero((codes == ord(mark)) | (codes == 0))]
    return np.diff(np.flatnonzero(marks == 0), prepend=-1) - 1


def _as_written(cell: str, swapped: bool) -> str:
    cell = cell.strip()[1:-1] if cell.startswith(' "') else cell  # numpy does not see a quote that follows a space
    return cell.replace(".", ",") if swapped else cell


def _numbers(cells: Sequence[str], style: Style) -> NDArray[np.float64]:
    joined = "\n".join(cells)
    if "_" not in joined and not (style.decimal == "," and "." in joined):
        with contextlib.suppress(ValueError):
            return np.array(joined.replace(",", ".").split("\n") if style.decimal == "," else cells, np.float64)
    parsed = {cell: parse_number(cell, style) for cell in set(cells)}
    return np.fromiter(map(parsed.__getitem__, cells), np.float64, len(cells))
