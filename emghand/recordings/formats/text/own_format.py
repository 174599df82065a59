"""Reads our own format, about which nothing need be guessed."""

import re
from dataclasses import dataclass
from typing import get_args

from emghand.dsp.signal import SignalKind
from emghand.recordings.formats.text.cells import Delimited, Style
from emghand.recordings.formats.text.layout import Layout
from emghand.recordings.formats.text.line_blocks import Block
from emghand.recordings.limits import Unreadable, check_shape
from emghand.recordings.table import Role, Table
from emghand.recordings.writing import MARK, RECORDING_VERSION, TEXT_COLUMNS, TIME_COLUMN
from emghand.text import from_cell

_PLAIN_NUMBER = re.compile(r"-?[\d.]+(e[-+]\d+)?")
_ROLES: dict[str, Role] = {TIME_COLUMN: "time", "gesture": "label", "repetition": "repetition", "person": "person"}


@dataclass(frozen=True)
class Mark:
    version: int
    rate: float | None
    kind: SignalKind | None


def read_mark(lines: list[str]) -> Mark | None:
    if not lines or not lines[0].lstrip('"').startswith(MARK):
        return None
    # Not read as JSON, since a spreadsheet splits the line at its commas and doubles its quotes.
    stated = dict(re.findall(r'(\w+)"+: *"*([\w.+-]+)', lines[0]))
    try:
        version, rate = int(stated["version"]), float(stated.get("rate", 0)) or None
    except (KeyError, ValueError) as error:
        raise Unreadable("its first line, `# emghand recording`, is damaged. Remove that line.") from error
    if version > RECORDING_VERSION:
        raise Unreadable(
            f"it is from a newer emghand (recording version {version}; this one reads up to {RECORDING_VERSION}). "
            "Upgrade emghand."
        )
    return Mark(version, rate, next((kind for kind in get_args(SignalKind) if kind == stated.get("signal")), None))


def own_layout(head: Block) -> Layout | None:
    """None if another program has saved it since, in a way of its own."""
    way = Delimited(",")
    rows = [way.split(line) for line in head.lines[1:4]]
    if len(rows) < 3 or rows[0][:1] != [TIME_COLUMN] or len(rows[0]) != len(rows[1]):
        return None
    names = [name.strip() for name in rows[0]]
    check_shape(0, len(names))
    if not all(
        name in TEXT_COLUMNS or _PLAIN_NUMBER.fullmatch(cell) for name, cell in zip(names, rows[1], strict=True)
    ):
        return None
    styles = [Style("text") if name in TEXT_COLUMNS else Style("number", ".") for name in names]
    return Layout(way, names, styles, len(styles), 2)


def apply_mark(table: Table, mark: Mark) -> None:
    table.rate, table.kind = mark.rate, mark.kind
    table.own_format = table.shape_known = True
    table.notes.append(f"It is an emghand recording, version {mark.version}.")
    intact = any(column.name == TIME_COLUMN for column in table.columns)
    for column in table.columns:
        column.name = from_cell(column.name)
        if intact:
            column.role = _ROLES.get(column.name, "channel" if column.texts is None else None)
