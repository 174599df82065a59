"""Labels that are kept beside the data: a legend that names numbers, or the prompts that a logger gave."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emghand.errors import InputError
from emghand.recordings.formats.text.cells import Style, is_value, parse_clock, parse_number
from emghand.recordings.formats.text.encoding import encoding_of, guess_warnings, without_noise
from emghand.recordings.limits import MAX_GESTURES, MAX_LABEL_FILE_BYTES
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.recordings.roles.label_columns import recode, renamed, tidy
from emghand.recordings.table import listed
from emghand.recordings.vocabulary import SECONDS_IN, is_gesture, is_rest, role_of, time_unit, words
from emghand.text import REST

SUFFIXES = (".csv", ".tsv", ".txt")
_NAMED = set("label labels legend class classes gestures key prompts cues events annotations".split())  # noqa: SIM905
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, such as #DIV/0!
_JSON_PAIR = re.compile(r'"(\d+)"\s*:\s*"([^"\\]+)"')  # at any depth, as in LibEMG's `class_map`
_START, _END, _LENGTH = {"start", "begin", "onset", "from"}, {"end", "stop", "offset", "to"}, {"duration", "length"}
_SAMPLES = {"sample", "samples", "index", "idx", "row", "frame"}
_COVERED = 0.5  # of the recording. Prompts that end sooner are in some other unit, or for some other file
_OVERRUN = 1.1  # times its length: the last prompt may outlast the recording a little


@dataclass(frozen=True)
class Legend:
    path: Path
    names: dict[str, str]  # by a label's number, or by a file's name without its ending
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Prompts:
    path: Path
    spans: list[tuple[float, float, str]]  # start, end and gesture. An end is NaN if it lasts until the next
    unit: str | None  # of time, or "samples"; None if the file does not say
    warnings: Sequence[str] = ()


def read_label_file(path: Path, encoding: str | None, *, sure: bool = False) -> Legend | Prompts | None:
    """None if it is neither. Unless the user has said that it is one, its name or its words must suggest so."""
    hinted = sure or bool(_NAMED & set(words(path.stem)))
    try:
        text, warnings = _text(path, encoding) if hinted or path.is_file() else ("", [])
    except OSError as error:
        if sure:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the name after --labels.") from error
        return None
    rows = [*map(list, _JSON_PAIR.findall(text))] if path.suffix.lower() == ".json" else _rows(text)
    found = (_prompts(path, rows, hinted) or _legend(path, rows, hinted)) if rows else None
    if sure and found is None:
        raise InputError(
            f"Cannot use {path} for labels. Give each line a start, an end and a gesture; or a number and the gesture "
            f"that it means. It may be up to {MAX_LABEL_FILE_BYTES >> 10} KiB."
        )
    return found and replace(found, warnings=warnings)


def with_labels_beside(
    recording: Recording, path: Path, gesture: str | None, beside: list[Legend | Prompts], options: ReadOptions
) -> Recording:
    """--labels comes first. Other prompts count only where the file has no labels, and the nearest legend wins."""
    given = [one for one in beside if one.path == options.labels]
    own = [one for one in beside if one.path.parent == path.parent and _stem(one.path) in ((), _stem(path))]
    prompts = [one for one in (*given, *(own if recording.labels is None else ())) if isinstance(one, Prompts)]
    if chosen := prompts[0] if prompts else recording.labels is None and _prompts_beside(path, options.encoding):
        recording = _with_prompts(recording, chosen, options.rest_label)
    above = sorted((one for one in beside if one.path.parent in path.parents), key=lambda one: -len(one.path.parts))
    legend = next((one for one in (*given, *above) if isinstance(one, Legend)), None)
    return _with_legend(recording, path, gesture, legend) if legend else recording


def _stem(path: Path) -> tuple[str, ...]:
    """What a recording's name shares with that of its prompts."""
    return tuple(word for word in words(path.name.partition(".")[0]) if word not in _NAMED | {"emg", "data", "signal"})


def _prompts_beside(path: Path, encoding: str | None) -> Prompts | None:
    """Such as `walk_labels.csv` or `walk.events.tsv` for `walk.csv`."""
    stem = re.sub(r"[-_](emg|data|signal)$", "", path.name.partition(".")[0])
    names = (
        f"{stem}{mark}{word}{end}" for word in ("labels", "prompts", "events") for mark in "_-." for end in SUFFIXES
    )
    found = (read_label_file(other, encoding) for name in names if (other := path.with_name(name)) != path)
    return next((one for one in found if isinstance(one, Prompts)), None)


def _with_legend(recording: Recording, path: Path, gesture: str | None, legend: Legend) -> Recording:
    """Its own labels are renamed. If it has none, its file or folder may be listed, by its name or a number in it."""
    if recording.labels is None:
        names = [path.name.partition(".")[0].lower(), path.parent.name.lower()]
        keys = [gesture or "", *(key for name in names for key in (name, *map(tidy, re.findall(r"\d+", name)[:1])))]
        if (key := next((key for key in keys if key in legend.names), None)) is None:
            return recording
        recording = replace(recording, gestures=(key,), labels=np.zeros(len(recording), np.int32))
    unlisted = [name for name in recording.gestures if name.isdecimal() and name not in legend.names]
    warnings = [*legend.warnings, *[f"{legend.path.name} does not name the label {listed(unlisted)}."] * bool(unlisted)]
    notes = (*recording.notes, f"The gestures are named in {legend.path.name}.")
    return replace(renamed(recording, legend.names), notes=notes, warnings=(*recording.warnings, *warnings))


def _with_prompts(recording: Recording, prompts: Prompts, rest_label: str | None) -> Recording:
    places = _places(recording, prompts)
    names, codes = [REST], np.zeros(len(recording), np.int32)
    for (start, end), (_, _, name) in zip(places, prompts.spans, strict=True):
        names.append(REST if rest_label and name == tidy(rest_label) else name)
        codes[start:end] = len(names) - 1
    gestures, labels = recode(names, codes)
    note = f"The labels are the prompts in {prompts.path.name}. The {np.mean(codes == 0):.0%} that none covers is rest."
    warnings = (*recording.warnings, *prompts.warnings)
    return replace(recording, gestures=gestures, labels=labels, notes=(*recording.notes, note), warnings=warnings)


def _places(recording: Recording, prompts: Prompts) -> list[list[int]]:
    """Each prompt's first sample and end, in the only unit and from the only zero in which the prompts fit."""
    starts, ends = np.array([span[:2] for span in prompts.spans]).T
    marks = np.column_stack([starts, np.where(np.isnan(ends), np.r_[starts[1:], np.inf], ends)])
    last, fitting = marks[np.isfinite(marks)].max(), {}
    for unit in [prompts.unit] if prompts.unit else ["s", "ms", "us", "samples"]:
        if unit != "samples" and recording.rate is None and not prompts.unit:
            continue
        clock = np.arange(len(recording), dtype=float) if unit == "samples" else recording.times / SECONDS_IN[unit]
        zeros = [0.0] if unit == "samples" else [(recording.start_s or 0) / SECONDS_IN[unit], 0.0]
        least = 0 if prompts.unit else _COVERED * clock[-1]
        fits = (
            zero
            for zero in zeros
            if least <= last - zero <= _OVERRUN * clock[-1] and starts.min() - zero > -clock[-1] / 2
        )
        if (zero := next(fits, None)) is not None:
            fitting[unit] = np.searchsorted(clock, marks - zero - 1e-4 * clock[-1] / len(clock))
    # Two units that put every mark in about the same place, as ms and samples do at 1 kHz, leave no doubt.
    if not fitting or np.ptp(list(fitting.values()), axis=0).max() > 0.002 * len(recording):
        cause = f"could be in {' or '.join(fitting)}" if fitting else "do not fit the length of the recording"
        raise InputError(
            f"The times in {prompts.path} {cause}, for {recording.name}. Check that they belong together, and name "
            "the columns with their unit: start_s, start_ms or start_sample. Seconds also need the rate."
        )
    return list(next(iter(fitting.values())).tolist())


def _text(path: Path, stated: str | None) -> tuple[str, list[str]]:
    """Empty if it cannot be a file of labels. --encoding is the recording's, so here it only replaces a guess."""
    if path.stat().st_size > MAX_LABEL_FILE_BYTES or not path.is_file():
        return "", []
    if not (encoding := encoding_of([data := path.read_bytes()])).startswith("utf") and stated:
        encoding = encoding_of([], stated)
    text = without_noise(data.decode(encoding, "replace"))
    return text, [f"{path.name}: {one}" for one in guess_warnings(re.findall(r"\w+|\ufffd", text), encoding, stated)]


def _rows(text: str) -> list[list[str]]:
    lines = [line for line in map(str.strip, text.splitlines()) if line.strip(",;\t") and not _COMMENT.match(line)]
    sample = "\n".join(lines[-20:])
    marks = (r"\t", ";", ",", r"\s*(?:=|->|:(?!\d\d))\s*|\s+-\s+")
    mark = next(
        (mark for mark in marks if len(re.findall(mark, sample)) >= len(lines[-20:])), r"(?<=\d)[.)]?\s+|\s+(?=\d+$)"
    )
    rows = [[cell.strip(" \"'") for cell in re.split(mark, line)] for line in lines]
    return [row[: max((n for n, cell in enumerate(row, 1) if cell), default=0)] for row in rows]


def _gesture(text: str) -> str:
    return REST if is_rest(text) else tidy(text)


def _legend(path: Path, rows: list[list[str]], hinted: bool) -> Legend | None:
    """Each line is a number and a name, in either order, or a file's name and its gesture. Any title is skipped."""
    cut = (row[:2] if hinted else row for row in rows)  # a further column is for remarks
    ordered = [sorted(row, key=lambda cell: not _key(cell)) for row in cut if len(row) == 2]
    pairs = [(key, name) for cell, name in ordered if (key := _key(cell)) and not is_value(name)]
    names = {key: _gesture(name) for key, name in pairs}
    plain_list = len(pairs) == len(names) >= max(2, len(rows) - 2) and len(set(names.values())) <= MAX_GESTURES
    # A short recording of readings and their labels has the same form, but says the same gestures again and again.
    telling = hinted or (len(set(names.values())) == len(names) and any(map(is_gesture, names.values())))
    return Legend(path, names) if plain_list and telling else None


def _key(cell: str) -> str:
    """A label's number, or a file's name without its ending. Empty for anything else."""
    if is_value(cell):
        return number if (number := tidy(cell)).isdecimal() else ""
    return tidy(cell.partition(".")[0]) if re.fullmatch(r".+\.\w{2,4}", cell) else ""


def _prompts(path: Path, rows: list[list[str]], hinted: bool) -> Prompts | None:
    first = next((n for n, row in enumerate(rows) if any(map(is_value, row))), len(rows))
    header, rows = rows[first - 1] if first else [], rows[first:]

    def column(names: set[str]) -> int | None:
        return next((n for n, name in enumerate(header) if names & set(words(name))), None)

    start, end, length = column(_START), column(_END), column(_LENGTH)
    gesture = next(
        (n for n, name in enumerate(header) if role_of(name) == "label" or words(name) == ["trial", "type"]), None
    )
    if start is None and hinted and {*(roles := [*map(role_of, header)])} - {"other"} == {"label", "time"}:
        start = roles.index("time")
    if (
        start is None
        and hinted
        and gesture in (None, 2)
        and rows
        and len(rows[0]) == 3
        and all(map(is_value, rows[0][:2]))
    ):
        start, end, gesture = 0, 1, 2
    if start is None or gesture is None or not rows or not (hinted or end or length):
        return None
    spans = []
    for number, row in enumerate(rows, 1):
        began, ended, lasted = (_number(row, n) for n in (start, end, length))
        if len(row) <= gesture or np.isnan(began) or ended < began or lasted < 0:
            raise InputError(f"Cannot use {path} for labels: prompt {number} lacks a start, a later end or a gesture.")
        spans.append((began, began + (lasted or np.nan) if end is None else ended, _gesture(row[gesture])))
    return Prompts(path, sorted(spans), _unit(header[start] if header else "", rows[0][start]))


def _number(row: Sequence[str], column: int | None) -> float:
    if column is None or column >= len(row):
        return np.nan
    return parse_clock(row[column]) if ":" in row[column] else parse_number(row[column], Style("number"))


def _unit(name: str, cell: str) -> str | None:
    return "s" if ":" in cell or name == "onset" else "samples" if _SAMPLES & set(words(name)) else time_unit(name)
