"""Keeps users' text as text in logs, terminals and spreadsheets."""

import difflib
import re
from collections.abc import Iterable

REST = "rest"
IGNORE = "ignore"  # the label of a movement that is no grip, unless a model or a pose already has that name
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot forge a log line or drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def to_cell(text: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def from_cell(cell: str) -> str:
    """Undo `to_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice most like `word`, or None if there are no choices."""
    matches = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0)
    return matches[0] if matches else None
