"""Splits a line into cells, and reads a cell as a number or a time in the way that its column writes them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from emghand.printed_lines import DATE

# After a date, a time may have dashes for its colons, as in the name of a file.
_CLOCK = re.compile(
    rf"\[?(?:({DATE})[T _,]+|\d+ days?,? )?(?:(\d{{1,3}})(?(1)[-:]|:))?(\d\d?)(?(1)[-:]|:)(\d\d)(?:[.,:](\d+))?"
    r" ?(?:([AP])M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?\]?",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]{1,4}|%)")
_NUMBER = {
    ".": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d+)?|,\d+)(?:[eE][-+]?\d+)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\u00a0\u202f\u2009\udca0'\u2019](?=\d{3}(?!\d))")
_MISSING = {"", "nan", "-nan", "na", "n/a", "null", "inf", "-inf", "infinity", "ovf", "-", "?"}
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", ":": "colons"}
_DECIMAL_COMMA = re.compile(r" *-?(?:0|[1-9]\d*)(?:,(\d+)(?:[eE][-+]\d+)?)? *")


@dataclass(frozen=True)
class Style:
    kind: Literal["number", "clock", "text"]
    decimal: str | None = None  # None when nothing in the file shows which mark it uses
    unit: str | None = None


def is_missing(cell: str) -> bool:
    cell = cell.strip().lower()
    return cell in _MISSING or (cell.startswith("#") and cell.endswith(("!", "?", "n/a")))


def is_value(cell: str) -> bool:
    return bool(_marks(_split_unit(cell)[0])) or bool(_CLOCK.fullmatch(cell.strip()))


def parse_number(cell: str, style: Style) -> float:
    digits, unit = _split_unit(cell)
    marks = _marks(digits)
    if unit not in (None, style.unit) or not marks or (style.decimal and style.decimal not in marks):
        return math.nan
    decimal = style.decimal or (marks[0] if len(marks) == 1 else "," if "," in digits else ".")
    return float(digits.replace(_OTHER_MARK[decimal], "").replace(",", "."))


def parse_clock(cell: str) -> float:
    """Seconds since midnight. The date is left out, so the order of its day and month cannot mislead."""
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        return math.nan
    date, hours, minutes, seconds, fraction, half = match.groups()
    if not hours and not fraction and (half or date):
        hours, minutes, seconds = minutes, seconds, "0"  # a spreadsheet shows no seconds beside a date
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "P") if half else int(hours or 0)
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def find_styles(columns: Sequence[Sequence[str]]) -> list[Style]:
    """How each column is written, from a sample of its cells."""
    styles = [_own_style(cells) for cells in columns]
    shown = Counter(style.decimal for style in styles if style.decimal)
    usual = shown.most_common(1)[0][0] if shown else None
    return [Style(style.kind, style.decimal or usual, style.unit) for style in styles]


def _own_style(cells: Sequence[str]) -> Style:
    filled = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(not math.isnan(parse_clock(cell)) for cell in filled) > len(filled):
        return Style("clock", unit="clock")
    numbers = [(digits, unit) for digits, unit in map(_split_unit, filled) if _marks(digits)]
    if 2 * len(numbers) <= len(filled):
        return Style("text")
    unit, count = Counter(unit for _, unit in numbers).most_common(1)[0]
    if count < 0.9 * len(numbers) and len(set(numbers)) <= 8:
        return Style("text")  # labels such as 1a and 2b: a few values, with no one unit among them
    return Style("number", _decimal_mark([digits for digits, _ in numbers]), unit)


def _decimal_mark(numbers: list[str]) -> str | None:
    certain = Counter(marks[0] for marks in map(_marks, numbers) if len(marks) == 1)
    if certain:
        return certain.most_common(1)[0][0]
    # Only the likes of 1,023 are left. Beside the likes of 998, that mark groups thousands.
    if any(number.lstrip("+-").isdecimal() and len(number.lstrip("+-")) == 3 for number in numbers):
        for mark, other in _OTHER_MARK.items():
            if sum(mark in number for number in numbers) > 2:
                return other
    return None


def _marks(digits: str) -> list[str]:
    """The decimal marks under which this is a number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits)]


def _split_unit(cell: str) -> tuple[str, str | None]:
    cell = cell.strip()
    if not cell.isascii() or "'" in cell:
        cell = unicodedata.normalize("NFKC", _SPACED_THOUSANDS.sub("", cell)).replace("\u2212", "-").strip("'")
    if cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    elif cell.startswith("(") and cell.endswith(")"):
        cell = f"-{cell[1:-1]}"
    match = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() or cell.endswith("%") else None
    return (match[1], match[2]) if match else (cell, None)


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
    # Colons also stand in clocks and names, so they count only where nearly every line has nothing else.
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
    # A tenth of all decimals start with a zero. A fifth of that is asked for, so that one damaged line is not enough.
    return len(pairs) >= 0.9 * (len(lines) - 1) and padded > 0.02 * len(pairs)
