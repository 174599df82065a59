"""Finds the column names among the lines above the first sample."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emghand.printed_lines import CLOCK
from emghand.recordings.formats.text.cells import Delimited, is_value
from emghand.recordings.formats.text.serial_log import Pattern
from emghand.recordings.vocabulary import role_of, time_unit

COMMENT = ("#", "%", "//")
_UNIT = re.compile(r"[\[(].*[\])]|[mµμun]?[vs]|sec|seconds|volts?|counts?|adc|a\.?u\.?|units?|text|[-%]|", re.I)
_STAMP = re.compile(rf"\s*\[?{CLOCK}\]?\s*-?>?")


@dataclass(frozen=True)
class Header:
    names: list[str]
    index: int  # among the lines above


def find_header(above: Sequence[str], way: Delimited | Pattern, width: int) -> Header | None:
    """The line of `width` names or more that has the most words we know; of equals, the lowest."""
    rows = {index: names_in(line, way, width) for index, line in enumerate(above)}
    fitting = {
        index: row
        for index, row in rows.items()
        if (len(row) == width or (len(row) > width and _may_run_on(above[index], row, way))) and _wordiness(row)
    }
    named = {index: row for index, row in fitting.items() if not _is_units(row)} or fitting
    if not named:
        return None
    index = max(named, key=lambda n: (sum(bool(role_of(name)) for name in named[n]), _wordiness(named[n]), n))
    names, below = named[index], rows.get(index + 1, [])
    if _is_units(below):
        for column, unit in enumerate(below[: len(names)]):
            if time_unit(unit) and not time_unit(names[column]):
                names[column] += f" ({unit.strip('[]()')})"
    return Header(names, index)


def names_in(line: str, way: Delimited | Pattern, width: int) -> list[str]:
    if isinstance(way, Delimited) and way.separator != " ":
        return [name.strip() for name in way.split(re.sub(r"^(#|%|//) ?(?=\w)", "", line))]
    stamp = _STAMP.match(line)
    line = line[stamp.end() if stamp else 0 :].strip().lstrip("#%/ ")
    # Between spaces, a name may have spaces of its own: `Time (s)   EMG 1`.
    for separator in (r"[,;\t]", r"\s{2,}", r"\s+(?![(\[])"):
        names = [""] * bool(stamp) + [name.strip(" \"'") for name in re.split(separator, line)]
        if len(names) == width:
            break
    is_banner = isinstance(way, Pattern) and not re.search(r"[,;\t]|  ", line) and not all(map(role_of, line.split()))
    return [] if is_banner else names


def numbers_the_columns(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row of numbers is the 0, 1, 2 that pandas writes for columns with no name."""
    numbers = [cell.strip() for cell in row if is_value(cell)]
    if numbers != [str(n) for n in range(len(numbers))] or not below:
        return False
    if not row[0].strip() and all(other[0].strip() for other in below):
        return True
    small_counts = all(len(cell.strip()) == 1 for cell in below[0] if is_value(cell))
    return len(numbers) >= 3 and not small_counts


def _may_run_on(line: str, row: list[str], way: Delimited | Pattern) -> bool:
    """A header is longer than its rows when its last columns are empty."""
    return isinstance(way, Delimited) and way.separator != " " and not line.startswith(COMMENT) and _wordiness(row) > 1


def _wordiness(row: list[str]) -> int:
    """How many cells are names, or 0 for what is rather a damaged sample."""
    values = [cell for cell in row if is_value(cell)]
    names = [cell for cell in row if re.search(r"[^\W\d]", cell) and not is_value(cell)]
    counted = values in ([str(n + start) for n in range(len(values))] for start in (0, 1))
    return len(names) if counted or len(names) > 2 * len(values) else 0


def _is_units(row: list[str]) -> bool:
    return any(row) and all(_UNIT.fullmatch(cell) for cell in row)
