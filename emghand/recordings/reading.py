"""The one way in for recordings."""

import csv
import gzip
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.recordings.writing import MARK
from emghand.text import from_cell


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Recording]:
    return [read_recording(path, options) for path in paths]


def read_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    options = options or ReadOptions()
    stated, header, rows = _read_table(Path(path))
    numeric = [index for index, name in enumerate(header) if name not in ("gesture", "repetition")]
    if header[0] != "time_s" or len(numeric) < 2 or len(rows) < 2:
        raise InputError(f"{path} needs a header of time_s, channels and perhaps gesture, then its samples.")
    try:
        table = np.array(rows)
        values = table[:, numeric].astype(np.float64)
    except ValueError as error:
        raise InputError(f"{path} has a damaged row ({error}). Mend or remove it.") from error
    stamps = values[:, 0] - values[0, 0]
    if not np.isfinite(values).all() or (np.diff(stamps) <= 0).any():
        raise InputError(f"{path} has a value that is not a number, or a time_s that does not rise. Mend it.")
    names, labels = [], None
    if "gesture" in header:
        unique, codes = np.unique(table[:, header.index("gesture")], return_inverse=True)
        names, labels = unique.tolist(), codes.astype(np.int32)
    return Recording(
        name=str(path),
        samples=values[:, 1:],
        rate=options.rate or stated.get("rate") or round((len(stamps) - 1) / stamps[-1], 3),
        channel_names=tuple(header[index] for index in numeric[1:]),
        stamps=None if options.rate else stamps,
        gestures=tuple(map(from_cell, names)),
        labels=labels,
        stated_kind=options.signal or stated.get("signal"),
    )


def _read_table(path: Path) -> tuple[dict[str, Any], list[str], list[list[str]]]:
    try:
        data = path.read_bytes()
        lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig").splitlines()
        stated = json.loads(lines.pop(0).removeprefix(MARK)) if lines[0].startswith(MARK) else {}
        header, *rows = filter(None, csv.reader(lines))
    except (OSError, EOFError, IndexError, ValueError, csv.Error, zlib.error) as error:
        raise InputError(f"Cannot read {path} as a CSV recording ({error}). Check the file.") from error
    return stated, header, rows
