"""Lines whose cells lie between separators."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from emghand.recordings.text.cells import is_value

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", ":": "colons"}
_DECIMAL_COMMA = re.compile(r" *-?(?:0|[1-9]\d*)(?:,(\d+)(?:[eE][-+]\d+)?)? *")


@dataclass(frozen=True)
class Delimited:
    separator: str

    def __str__(self) -> str:
        return f"text separated by {SEPARATORS[self.separator]}"

    def split(self, line: str) -> list[str]:
        """The cells, without any empty ones at the end."""
        if self.separator == " ":
            line = line.replace("\t", " ").strip()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
            if self.separator == " ":
                cells = list(filter(None, cells))
        while cells and not cells[-1].strip():
            cells.pop()
        return cells


def usual_rows(rows: Sequence[list[str]]) -> list[list[str]]:
    """The rows of the commonest length, among those that hold a value."""
    rows = [row for row in rows if any(map(is_value, row))]
    lengths = Counter(map(len, rows))
    width = max(lengths, key=lambda length: (lengths[length], length), default=0)
    return [row for row in rows if len(row) == width]


def find_separator(lines: Sequence[str]) -> Delimited:
    """The one that leaves the most values whole in rows of one length. On a tie, the least likely in a cell."""
    if sum(bool(re.fullmatch(r"-?[\d.]+(:-?[\d.]+)+", line.strip())) for line in lines) > 0.8 * len(lines):
        return Delimited(":")
    present = [Delimited(mark) for mark in SEPARATORS if mark == " " or (mark != ":" and mark in "".join(lines))]
    few = lines[:: max(1, len(lines) // 40)]
    best = max(present, key=lambda way: sum(_worth(cell) for row in usual_rows([*map(way.split, few)]) for cell in row))
    return Delimited(" ") if best.separator == "," and _is_one_decimal_column(lines) else best


def _worth(cell: str) -> int:
    if is_value(cell):
        return 1
    return -1 if re.search(r"\d\s*[\t;|,]|[\t;|,]\s*-?\d|\d +-?\d", cell.strip()) else 0


def _is_one_decimal_column(lines: Sequence[str]) -> bool:
    """`1,05` is one number, since nobody pads only the second of two with zeros."""
    pairs = list(filter(None, map(_DECIMAL_COMMA.fullmatch, lines)))
    padded = sum(bool(re.match(r"0\d", pair[1] or "")) for pair in pairs)
    return len(pairs) >= 0.9 * (len(lines) - 1) and padded > 0.02 * len(pairs)
