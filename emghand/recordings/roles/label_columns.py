"""Turns label, repetition and person columns into codes, and finds which label is rest."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emghand.errors import InputError
from emghand.recordings.formats.text.cells import is_missing
from emghand.recordings.formats.text.encoding import without_noise
from emghand.recordings.limits import MAX_GESTURES, Unreadable
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Codes, Recording
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import KNOWN_GESTURES, is_rest
from emghand.text import REST, from_cell

# Fewer blank labels than this are slips. More are a way of labelling, whose meaning we cannot know.
_BLANK_SHARE = 0.02


def tidy(text: str) -> str:
    """One spelling for `Fist`, ` fist.` and `FIST`, and for `2` and `2.0`."""
    name = " ".join(unicodedata.normalize("NFKC", from_cell(without_noise(text))).lower().split()).strip("'\" ")
    if is_missing(name):
        return ""
    if re.fullmatch(r"[-+]?\d{1,15}([.,]0*)?|-?\d(\.\d+)?e[-+]\d\d?", name):
        return f"{float(name.replace(',', '.')):.15g}"
    name = name.rstrip(".") or name
    return joined if (joined := re.sub("[ -]", "_", name)) in KNOWN_GESTURES else name


def name_gestures(table: Table, column: Column, options: ReadOptions) -> NDArray[np.bool_] | None:
    """Give the column its final names. Returns which rows lack one, or None if the labels cannot be used."""
    rest = table.rest_label if options.rest_label is None else tidy(options.rest_label)
    skipped = {*map(tidy, options.skip_label)}

    def gesture(text: str) -> str:
        name = tidy(text)
        if (name in (rest, REST) or (is_rest(name) and not table.own_format)) and name not in skipped:
            return REST
        return unicodedata.normalize("NFC", from_cell(text)) if table.own_format else name

    names, column.values = recode(*column.as_text(), gesture)
    column.texts = list(names)
    if len(names) > MAX_GESTURES:
        raise Unreadable(
            f"{table.title(column)} has {len(names)} different labels, over the limit of {MAX_GESTURES}. "
            "Choose another with --label-column, or give --label-column none."
        )
    blank: NDArray[np.bool_] = column.values == (names.index("") if "" in names else -1)
    if np.count_nonzero(blank) <= max(2, _BLANK_SHARE * len(blank)) and not blank.all():
        return blank
    table.warnings.append(
        f"The labels in {table.title(column)} are not used, since {blank.mean():.0%} of the rows have none. "
        "Fill them in, or give --rest-label '' if those rows are rest."
    )
    return None


def recode(texts: Sequence[str], codes: Codes, rename: Callable[[str], str] = str) -> tuple[tuple[str, ...], Codes]:
    """The new names that are in use, sorted, and the codes into them."""
    used = np.flatnonzero(np.bincount(codes, minlength=len(texts))).tolist()
    renamed = [rename(texts[code]) for code in used]
    places = {name: place for place, name in enumerate(sorted(set(renamed)))}
    lookup = np.zeros(len(texts), np.int32)
    lookup[used] = [places[name] for name in renamed]
    return tuple(places), lookup[codes]


def repetition_numbers(column: Column) -> Codes:
    names, codes = recode(*_filled_down(column), tidy)
    if all(re.fullmatch(r"-?\d{1,9}|", name) for name in names):
        return np.array([int(name or 0) for name in names], np.int32)[codes]
    return codes + 1


def people_in(column: Column, own_format: bool) -> tuple[tuple[str, ...], Codes]:
    return recode(*_filled_down(column), from_cell if own_format else tidy)


def _filled_down(column: Column) -> tuple[list[str], Codes]:
    """In a spreadsheet, a person or a round is often written only on its first row."""
    texts, codes = column.as_text()
    blank = np.array([is_missing(text) for text in texts])[codes]
    if blank.any():
        codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
    return texts, codes


def settle_rest(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    """Where no label of any recording is rest, take the lowest number for it if the muscles agree."""
    names = {name for recording in recordings for name in recording.gestures}
    if REST in names or len(names) < 2:
        return recordings
    levels = _levels(recordings)
    quietest, runner_up = sorted(levels, key=levels.__getitem__)[:2]
    lowest = "0" if "0" in names else "1"
    if options.rest_label is not None:
        warning = f"No label is '{options.rest_label}', which --rest-label names. They are: {listed(sorted(names))}."
    # Two grips can differ by a fifth in level. Rest is far quieter than either.
    elif quietest == lowest and levels[quietest] < 0.8 * levels[runner_up]:
        warning = f"Label {lowest} is taken for rest, being the lowest and the quietest. --rest-label settles it."
        recordings = [renamed(recording, {lowest: REST}) for recording in recordings]
    else:
        warning = f"No label is rest. Say which is with --rest-label; the quietest is '{quietest}'."
    return [replace(recordings[0], warnings=(*recordings[0].warnings, warning)), *recordings[1:]]


def _levels(recordings: list[Recording]) -> dict[str, float]:
    found: dict[str, list[float]] = {}
    for recording in recordings:
        stride = max(1, len(recording) // 200_000)
        for code, name in enumerate(recording.gestures):
            samples = recording.samples[recording.known_labels == code][::stride]
            centre = samples.mean(axis=0) if recording.kind == "raw" else 0
            found.setdefault(name, []).append(float(np.abs(samples - centre).mean()))
    return {name: float(np.mean(levels)) for name, levels in found.items()}


def renamed(recording: Recording, names: dict[str, str]) -> Recording:
    if recording.labels is None:
        return recording
    gestures, labels = recode(recording.gestures, recording.labels, lambda name: names.get(name, name))
    return replace(recording, gestures=gestures, labels=labels)


def without_skipped(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    """The samples of --skip-label are left out. Each stretch becomes a gap in the stamps."""
    skipped, names = {*map(tidy, options.skip_label)}, {tidy(name) for one in recordings for name in one.gestures}
    if missing := skipped - names:
        found = f"They are: {listed(sorted(names))}" if names else "No labels were found: see --label-column"
        raise InputError(f"No label is '{min(missing)}', which --skip-label names. {found}.")
    left = []
    for one in recordings:
        if (unwanted := np.array([tidy(name) in skipped for name in one.gestures])).any():
            one = renamed(one.take(np.flatnonzero(~unwanted[one.known_labels])), {})
            one = replace(one, notes=(*one.notes, "The samples that --skip-label names are left out."))
        left += [one] * bool(len(one))
    if not left:
        raise InputError("--skip-label leaves no samples. Skip fewer labels.")
    return left
