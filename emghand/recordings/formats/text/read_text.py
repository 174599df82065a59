"""Reads a text file, or anything that can be put as lines, into a table."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from emghand.recordings.formats.file_bytes import Source, count_lines
from emghand.recordings.formats.text.cells import is_value
from emghand.recordings.formats.text.column_builder import TableBuilder, as_numbers
from emghand.recordings.formats.text.device_headers import apply_preamble
from emghand.recordings.formats.text.encoding import guess_warnings
from emghand.recordings.formats.text.layout import Layout, find_layout, find_way
from emghand.recordings.formats.text.line_blocks import Block, Lines
from emghand.recordings.formats.text.own_format import apply_mark, own_layout, read_mark
from emghand.recordings.formats.text.serial_log import Pattern
from emghand.recordings.limits import MAX_ROWS, MAX_VALUES, Unreadable, check_shape
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Column, Table


def read_text(source: Source, encoding: str, options: ReadOptions) -> Table:
    # A smaller file cannot hold too many rows or values, so it need not be counted first.
    rows = count_lines(source) if source.size > min(MAX_ROWS, MAX_VALUES) else 0
    check_shape(rows)
    table = read_lines(codecs.iterdecode(source.chunks(), encoding, "backslashreplace"), options, rows)
    table.notes[1:1] = [f"Its encoding is {encoding}."] * (encoding != "utf_8")
    table.warnings += guess_warnings(
        chain.from_iterable(c.texts or () for c in table.columns), encoding, options.encoding
    )
    return table


def read_lines(chunks: Iterable[str], options: ReadOptions, rows: int = 0) -> Table:
    lines = Lines(chunks)
    blocks: Iterator[Block] = iter(lines)
    head = next(blocks)
    stated = read_mark(head.lines)
    layout = own_layout(head) if stated else None
    if layout is None:
        way = find_way(head, options)
        if isinstance(way, Pattern):
            blocks = way.gather(chain([head], blocks))
            head = next(blocks)
        layout = find_layout(head, way, options)
    check_shape(rows, layout.least, options.layout)
    builder = TableBuilder(layout)
    for block in chain([head[layout.start :]], blocks):
        builder.add(block)
    table = builder.finish()
    table.notes, table.warnings = [f"Read as {layout.way}.", *layout.notes], layout.warnings
    table.columns = [_settled(column, table) for column in table.columns]
    table.ended = lines.ended
    if builder.ragged:
        ragged = f"{len(builder.ragged)} lines have another number of cells, from line {min(builder.ragged)}"
        table.warnings.append(f"{ragged}. Only their first {layout.needed} cells are read.")
    if stated:
        apply_mark(table, stated)
    else:
        apply_preamble(table, head.lines[: layout.start])
    if not lines.ended and table.lines is not None and _is_cut_off(builder.last_lines, layout, table.own_format):
        table.damaged.append(int(table.lines[-1]))
    return table


def _settled(column: Column, table: Table) -> Column:
    if column.texts is not None:
        # Many different numbers make a measurement, whatever its name or its first cells suggested.
        return (len(column.texts) > 300 and as_numbers(column)) or column
    if _mixes_thousands(column):
        raise Unreadable(
            f"{table.title(column)} has both whole numbers in the hundreds and the likes of 1.023, so its mark may "
            "group thousands. Save it without thousands separators."
        )
    return column


def _mixes_thousands(column: Column) -> bool:
    """Catches a mark that first appears below the lines from which the column's style was judged.

    Counts then climb to nearly 999, and go on as 1.001 up to 65.535, the top of a 16-bit ADC.
    """
    if not 500 <= max(np.fmax.reduce(column.values, initial=0), -np.fmin.reduce(column.values, initial=0)) < 1000:
        return False
    sizes = np.abs(column.values[np.isfinite(column.values)])
    fractions = sizes[sizes != np.rint(sizes)]
    return len(fractions) > 2 and bool(fractions.min() > 1 and fractions.max() < 66)


def _is_cut_off(last_lines: list[str], layout: Layout, own_format: bool) -> bool:
    """Whether a last line with no line end stops in the middle of its last cell."""
    rows = [layout.way.split(line) for line in last_lines]
    if len(rows) < 2 or not rows[0] or len(rows[0]) != len(rows[1]):
        return False
    before, last = rows[0][-1], rows[1][-1]
    if is_value(last):
        # Other programs often leave the last line end out, but we never do.
        return own_format and len(last) < len(before)
    return before != last and before.startswith(last)
