"""Finds the repetitions in labelled recordings, so that none ends up on both sides of a split."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, groupby, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.recording import Recording
from emghand.text import REST

HELD_OUT_SHARE = 0.25  # one or two of the quick protocol's repetitions, which leaves enough to learn from


@dataclass(frozen=True)
class Repetition:
    """One grip with its half of the rest on each side, or a stretch that has only rest."""

    recording: int
    gesture: str
    number: int  # how many of this gesture came before it, over all the recordings
    start: int
    end: int


def stretches(values: NDArray[Any]) -> list[tuple[int, int]]:
    """The start and end of each run of equal values."""
    changes = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    return list(pairwise([0, *changes, len(values)])) if len(values) else []


def find_repetitions(recordings: Sequence[Recording]) -> list[Repetition]:
    found, seen = [], Counter[str]()
    for index, recording in enumerate(recordings):
        for gesture, start, end in _attempts(recording):
            found.append(Repetition(index, gesture, seen[gesture], start, end))
            seen[gesture] += 1
    return found


def attempt_bounds(grips: Sequence[tuple[int, int]], length: int) -> list[int]:
    """An attempt runs from the middle of the rest before a grip to the middle of the rest after it."""
    return [0, *((one[1] + other[0]) // 2 for one, other in pairwise(grips)), length]


def are_held_out(repetitions: Sequence[Repetition], share: float = HELD_OUT_SHARE) -> NDArray[np.bool_]:
    """True for the last `share` of each gesture's repetitions. A lone repetition is never held out."""
    totals = Counter(repetition.gesture for repetition in repetitions)
    firsts = {gesture: max(1, total - max(1, round(share * total))) for gesture, total in totals.items()}
    return np.array([repetition.number >= firsts[repetition.gesture] for repetition in repetitions], bool)


def hold_out_later(
    recordings: Sequence[Recording], share: float = HELD_OUT_SHARE
) -> tuple[list[Recording], list[Recording]]:
    """The earlier repetitions, and those that are held out."""
    repetitions = find_repetitions(recordings)
    later = are_held_out(repetitions, share)
    earlier, held_out = (list(compress(repetitions, chosen)) for chosen in (~later, later))
    return cut_out(recordings, earlier), cut_out(recordings, held_out)


def cut_out(recordings: Sequence[Recording], repetitions: Sequence[Repetition]) -> list[Recording]:
    """The repetitions as recordings, with neighbours left joined."""
    spans: list[list[int]] = []
    for repetition in repetitions:
        if spans and (spans[-1][0], spans[-1][2]) == (repetition.recording, repetition.start):
            spans[-1][2] = repetition.end
        else:
            spans.append([repetition.recording, repetition.start, repetition.end])
    return [recordings[index].cut(start, end) for index, start, end in spans]


def _attempts(recording: Recording) -> list[tuple[str, int, int]]:
    labels = recording.known_labels
    grips = [(a, b) for a, b in stretches(_runs_key(recording)) if recording.gestures[labels[a]] != REST]
    if not grips:
        return [(REST, a, b) for a, b in stretches(_runs_key(recording))]
    bounds = attempt_bounds(grips, len(labels))
    attempts = []
    # Grips in a row that the file gives one repetition number are one repetition.
    for _, group in groupby(range(len(grips)), key=lambda n: _identity(recording, grips[n][0])):
        members = list(group)
        gesture = recording.gestures[labels[grips[members[0]][0]]]
        attempts.append((gesture, bounds[members[0]], bounds[members[-1] + 1]))
    return attempts


def _runs_key(recording: Recording) -> NDArray[np.int64]:
    """Rises wherever the gesture, the repetition number or the person changes."""
    changed = np.zeros(len(recording), bool)
    for codes in (recording.labels, recording.repetitions, recording.person):
        if codes is not None:
            changed[1:] |= codes[1:] != codes[:-1]
    return np.cumsum(changed)


def _identity(recording: Recording, sample: int) -> tuple[int, ...]:
    if recording.repetitions is None:
        return (sample,)
    columns = (recording.labels, recording.repetitions, recording.person)
    return tuple(int(codes[sample]) for codes in columns if codes is not None)
