"""Our own recording format: CSV under one comment line that gives its version, rate and signal kind."""

import csv
import gzip
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from emghand.files import atomic_write
from emghand.recordings.recording import Recording
from emghand.text import to_cell

RECORDING_VERSION = 1
MARK = "# emghand recording "
TIME_COLUMN = "time_s"
TEXT_COLUMNS = ("gesture", "repetition", "person")
_ROWS_AT_ONCE = 2000  # keeps the text in memory small


def write_recording(
    recording: Recording, path: Path | str, *, overwrite: bool = True, notes: Mapping[str, str] | None = None
) -> None:
    """Write atomically, gzipped if the name ends in .gz. `notes` join what the first line states."""
    with atomic_write(Path(path), overwrite=overwrite) as file:
        _write_into(file, recording, notes, zipped=Path(path).suffix == ".gz")


def zipped_recording(recording: Recording) -> bytes:
    _write_into(file := io.BytesIO(), recording, None, zipped=True)
    return file.getvalue()


def _write_into(file: BinaryIO, recording: Recording, notes: Mapping[str, str] | None, *, zipped: bool) -> None:
    target = gzip.GzipFile("", "wb", 6, file, mtime=0) if zipped else file
    target.write(format_header(recording, notes).encode())
    times = recording.times
    for start in range(0, len(recording), _ROWS_AT_ONCE):
        target.write(format_rows(recording.cut(start, start + _ROWS_AT_ONCE), times[start]).encode())
    if zipped:
        target.close()


def format_header(recording: Recording, notes: Mapping[str, str] | None = None) -> str:
    stated = {
        "version": RECORDING_VERSION,
        "rate": float(recording.known_rate),
        "signal": recording.kind,
        **(notes or {}),
    }
    names = recording.channel_names or [f"ch{n + 1}" for n in range(recording.channels)]
    names = [f"{name}_channel" if name in (TIME_COLUMN, *TEXT_COLUMNS) else name for name in names]
    return f"{MARK}{json.dumps(stated)}\n" + _csv([[TIME_COLUMN, *map(to_cell, names), *_text_columns(recording)]])


def format_rows(recording: Recording, start_s: float = 0.0) -> str:
    """The rows alone, for a caller that appends to a file as samples arrive."""
    times = [f"{time:.6f}" for time in (recording.times + start_s).tolist()]
    values = [[f"{value:.10g}" for value in channel] for channel in recording.samples.T.tolist()]
    return _csv([list(row) for row in zip(times, *values, *_text_columns(recording).values(), strict=True)])


def _text_columns(recording: Recording) -> dict[str, list[str]]:
    columns = {}
    if recording.labels is not None:
        names = [to_cell(name) for name in recording.gestures]
        columns["gesture"] = [names[code] for code in recording.labels.tolist()]
    if recording.repetitions is not None:
        columns["repetition"] = list(map(str, recording.repetitions.tolist()))
    if recording.person is not None:
        columns["person"] = [to_cell(recording.people[code]) for code in recording.person.tolist()]
    return columns


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
