"""Labelled recordings laid end to end, and the ways to split their repetitions into folds."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emghand.control.manifest import SignalSpec
from emghand.dsp.filters import Biquad, BlockFilter
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training.repetitions import Repetition, cut_out, find_repetitions
from emghand.training.shared_signal import conform, describe_signal

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Split = Literal["repetition", "recording", "person"]

REST_CODE = 0
NEVER_TESTED = -1  # the fold of a gesture's only repetition
MAX_FOLDS = {"repetition": 5, "recording": 10, "person": 10}  # each fold is a whole fit


@dataclass(frozen=True, eq=False)
class Data:
    recordings: list[Recording]
    signal: SignalSpec
    gestures: tuple[str, ...]  # rest, then the grips in alphabetical order
    labels: Indices  # for each sample, counting on through the recordings
    bounds: list[int]  # where each recording starts, and the last one ends
    repetitions: list[Repetition]
    ignore: str | None = IGNORE  # a recipe has no class for these movements, so `labels` calls them rest

    def span(self, repetition: Repetition) -> tuple[int, int]:
        start = self.bounds[repetition.recording]
        return start + repetition.start, start + repetition.end

    def filtered(self, sections: Sequence[Biquad]) -> Floats:
        """Channels x time. Each recording starts its filters afresh, as the controller would."""
        parts = [np.ascontiguousarray(recording.samples.T, np.float64) for recording in self.recordings]
        return np.hstack([BlockFilter(sections)(part) for part in parts])

    def cut(self, chosen: Mask) -> list[Recording]:
        return cut_out(self.recordings, [self.repetitions[index] for index in np.flatnonzero(chosen)])


def gather(recordings: Sequence[Recording], ignore: str | None = IGNORE) -> Data:
    signal = describe_signal(recordings)
    recordings = [conform(recording, signal) for recording in recordings]
    repetitions = find_repetitions(recordings)
    present = {name for recording in recordings for name in recording.gesture_counts()} - {ignore}
    if len(present) < 2:
        only = present.pop() if present else ignore
        raise InputError(f"There is only '{only}' here, so nothing to tell apart. Add other gestures.")
    gestures = (REST, *sorted(present - {REST}))
    codes = [np.array([gestures.index(name) if name in present else 0 for name in r.gestures]) for r in recordings]
    labels = np.concatenate([code[r.known_labels] for code, r in zip(codes, recordings, strict=True)])
    bounds = np.cumsum([0, *map(len, recordings)]).tolist()
    return Data(list(recordings), signal, gestures, labels, bounds, repetitions, ignore)


def assign_folds(data: Data, split: Split) -> Indices:
    """The fold in which each repetition is tested. It trains every other fold, and is never divided."""
    _refuse_copies(data)
    if split == "repetition":
        folds = folds_by_repetition(data.repetitions, MAX_FOLDS[split])
        if folds.max() < 1:
            raise InputError("No gesture is repeated, so nothing can be held out. Record each grip twice or more.")
        return folds
    owners = [str(r.recording) if split == "recording" else _person(data, r) for r in data.repetitions]
    order = {owner: index for index, owner in enumerate(dict.fromkeys(owners))}
    if len(order) < 2:
        raise InputError(f"There is only one {split}, so --split {split} has nothing to hold out. Add another.")
    return np.array([order[owner] * min(len(order), MAX_FOLDS[split]) // len(order) for owner in owners])


def folds_by_repetition(repetitions: Sequence[Repetition], most: int) -> Indices:
    """Each gesture's repetitions, in order, shared out in runs. With `most` or fewer, that leaves one out."""
    totals, seen, folds = Counter(r.gesture for r in repetitions), Counter[str](), []
    count = min(most, max(totals.values()))
    for gesture in (repetition.gesture for repetition in repetitions):
        folds.append(seen[gesture] * count // totals[gesture] if totals[gesture] > 1 else NEVER_TESTED)
        seen[gesture] += 1
    return np.array(folds)


def _person(data: Data, repetition: Repetition) -> str:
    recording = data.recordings[repetition.recording]
    if recording.person is None:
        raise InputError(
            f"{recording.name} does not say whose arm it is. Add a `person` column, "
            "or use --split recording if each file is one person."
        )
    people = recording.person[repetition.start : repetition.end]
    return recording.people[np.bincount(people).argmax()]


def _refuse_copies(data: Data) -> None:
    """A file given twice, or an excerpt beside its source, would put one repetition on both sides."""
    seen: dict[bytes, Repetition] = {}
    for repetition in data.repetitions:
        recording = data.recordings[repetition.recording]
        samples = recording.samples[repetition.start : repetition.end]
        first = seen.setdefault(hashlib.sha256(samples.tobytes()).digest(), repetition)
        if first.recording != repetition.recording and np.ptp(samples, axis=0).any():
            raise InputError(
                f"{data.recordings[first.recording].name} and {recording.name} hold the very same repetition of "
                f"'{repetition.gesture}', which would be tested on itself. Give each recording once."
            )
