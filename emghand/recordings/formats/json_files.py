"""Reads JSON that holds an array for each channel, a matrix, or a record for each sample."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.formats.named_arrays import Arrays, table_of_arrays
from emghand.recordings.formats.text.encoding import guess_warnings, without_noise
from emghand.recordings.limits import MAX_COLUMNS, MAX_JSON_BYTES, MAX_JSON_DEPTH, Unreadable, too_large
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Table

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?')
_COMMENTS = re.compile(r"\A(?:\s*+(?:#|//)[^\r\n]*+)++")
_MOST_ARRAYS = 200 * MAX_COLUMNS  # a data set may keep hundreds of recordings in one file


def is_json(head: str, suffix: str) -> bool:
    """A log whose every line is JSON, or starts with a bracketed time, is text like any other log."""
    first, _, rest = _without_comments(without_noise(head)).lstrip().replace("\r", "\n").partition("\n")
    if not re.match(r'\{\s*("|$)|\[\s*([-\d\[{]|$)', first):
        return False
    bare = _STRING.sub("", first)
    closed = bare.count("[") + bare.count("{") == bare.count("]") + bare.count("}")
    # A single short line could be a one-row log. A recording in one line is far longer than this.
    return not closed or (not rest.strip() and (suffix == ".json" or len(first) > 200))


def read_json(source: Source, encoding: str, options: ReadOptions) -> Table:
    if source.size > MAX_JSON_BYTES:
        raise too_large(f"{MAX_JSON_BYTES >> 20} MiB for JSON")
    _check_depth(text := _without_comments(without_noise(source.file.read().decode(encoding, "replace"))))
    try:
        data = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise Unreadable(f"its JSON is damaged at line {error.lineno} ({error.msg}). Export it again.") from error
    arrays: Arrays = {}
    for name, array in _arrays("", data):
        arrays[name] = array
        if len(arrays) > _MOST_ARRAYS:
            raise too_large(f"{_MOST_ARRAYS:,} arrays")
    table = table_of_arrays(arrays, options, "JSON", columns_by_name=True)
    table.warnings += guess_warnings(
        (text for c in table.columns for text in c.texts or ()), encoding, options.encoding
    )
    return table


def _without_comments(text: str) -> str:
    """Those above the data. Their line ends stay, so that an error's line number is right."""
    return _COMMENTS.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)


def _check_depth(text: str) -> None:
    """Before the parser, which recurses."""
    marks = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), np.uint8) | 0x20  # [ and ] become { and }
    steps = (marks == ord("{")).astype(np.int8) - (marks == ord("}"))
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise too_large(f"{MAX_JSON_DEPTH} levels of nesting")


def _arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _arrays(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
        keys = dict.fromkeys(key for record in value[:MAX_COLUMNS] for key in record)
        if len(keys) > MAX_COLUMNS:
            raise too_large(f"{MAX_COLUMNS} columns")
        yield from _arrays(name, {key: [record.get(key) for record in value] for key in keys})
    elif value is not None and (array := _as_array(name, value)) is not None:
        yield name, array


def _as_array(name: str, value: Any) -> NDArray[Any] | None:
    try:
        return np.array(value, np.float64)  # a null is a missing number
    except (ValueError, TypeError):
        cells = value if isinstance(value, list) else [value]
    if all(isinstance(cell, str | float | None) for cell in cells):
        return np.array(["" if cell is None else str(cell)[:64] for cell in cells])
    flat = [
        [one for cell in row for one in (cell if isinstance(cell, list) else [cell])]
        for row in cells
        if isinstance(row, list)
    ]
    if len(flat) == len(cells) and flat != cells:  # a row may keep some of its values in a list of their own
        return _as_array(name, flat)
    if len(cells) > 1 and all(isinstance(row, list) and row and isinstance(row[-1], float) for row in cells):
        raise Unreadable(f"the rows of {name or 'its array'} differ in length. Save the same channels in each.")
    if all(isinstance(row, list) for row in cells):
        raise Unreadable(f"the rows of {name or 'its array'} mix numbers and other things. Save it as CSV.")
    return None
