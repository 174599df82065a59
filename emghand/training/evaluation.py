"""Replays a recording through a controller, and scores what the hand did as its wearer would feel it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.control.controller import Controller, Decision
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training.repetitions import attempt_bounds, stretches
from emghand.training.shared_signal import conform, warn_of_other_order

SETTLE_S = 0.5  # after each change of label, for reacting and voting. As in docs/performance.md
HOLD_S = 1.0  # the least that counts as holding a grip, as in the Motion Test


@dataclass(frozen=True)
class Attempt:
    gesture: str
    clean: bool
    wrong: int
    delay_ms: float | None
    moved: bool  # the hand took some grip, and did not merely let go of the last


@dataclass
class Evaluation:
    ignore: str | None = IGNORE  # the label of movements that are no grip
    ignored: list[Attempt] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    confusion: Counter[tuple[str, str]] = field(default_factory=Counter)  # (meant, taken): settled samples

    def add(self, recording: Recording, decided: Sequence[tuple[float, str]]) -> None:
        """Score one recording, given each decision's time and gesture."""
        times, labels = recording.times, recording.known_labels
        names = list(dict.fromkeys([*recording.gestures, REST, *(gesture for _, gesture in decided)]))
        codes = np.array([names.index(gesture) for _, gesture in [(0.0, REST), *decided]])
        hand = codes[np.searchsorted([time for time, _ in decided], times + 1e-6)]
        for start, end in (run for run in stretches(labels) if names[labels[run[0]]] != self.ignore):
            settled = hand[np.searchsorted(times, times[start] + SETTLE_S) : end]
            for code, count in enumerate(np.bincount(settled).tolist()):
                self.confusion[names[labels[start]], names[code]] += count
        self.confusion = +self.confusion
        for attempt in _attempts(labels, hand, names, times[-1] / max(1, len(times) - 1)):
            (self.ignored if attempt.gesture == self.ignore else self.attempts).append(attempt)

    @property
    def gestures(self) -> list[str]:
        return sorted({name for pair in self.confusion for name in pair}, key=lambda n: (n != REST, n))

    def summary(self) -> dict[str, Any]:
        """The figures as `evaluate --json` prints them. One that cannot be measured is None."""
        names = self.gestures
        each = {name: self._of_gesture(name) for name in names}
        delays = [attempt.delay_ms for attempt in self.attempts if attempt.delay_ms is not None]
        return {
            "attempts": len(self.attempts),
            "clean": _mean([100 * attempt.clean for attempt in self.attempts]),
            "wrong": _mean([attempt.wrong for attempt in self.attempts]),
            "missed": _mean([100 * (attempt.delay_ms is None and not attempt.wrong) for attempt in self.attempts]),
            "delay_ms": round(float(np.median(delays)), 2) if delays else None,
            "accuracy": _mean([figures["recall"] for figures in each.values() if figures["samples"]]),
            "movements": len(self.ignored),
            "unwanted": _mean([100 * attempt.moved for attempt in self.ignored]),
            "gestures": each,
            "confusion": {meant: {taken: self.confusion[meant, taken] for taken in names} for meant in names},
        }

    def _of_gesture(self, name: str) -> dict[str, float]:
        right = self.confusion[name, name]
        meant = sum(count for pair, count in self.confusion.items() if pair[0] == name)
        taken = sum(count for pair, count in self.confusion.items() if pair[1] == name)
        return {
            "precision": round(100 * right / max(1, taken), 2),
            "recall": round(100 * right / max(1, meant), 2),
            "f1": round(200 * right / (meant + taken), 2),
            "samples": meant,
        }


def evaluate(recordings: Sequence[Recording], make_controller: Callable[[], Controller]) -> Evaluation:
    evaluation = Evaluation(None if IGNORE in make_controller().gestures else IGNORE)
    for recording in recordings:
        evaluation.add(recording, [(time, d.gesture) for time, d in replay(recording, make_controller())])
    return evaluation


def _attempts(labels: NDArray[Any], hand: NDArray[Any], names: list[str], step_s: float) -> list[Attempt]:
    rest = names.index(REST)
    grips = [(start, end) for start, end in stretches(labels) if labels[start] != rest]
    bounds = attempt_bounds(grips, len(labels))
    attempts = []
    for (cue, end), (first, last) in zip(grips, pairwise(bounds), strict=False):
        taken = [(first + a, first + b) for a, b in stretches(hand[first:last]) if hand[first + a] != rest]
        right = [(start, end) for start, end in taken if hand[start] == labels[cue]]
        held = len(taken) == len(right) == 1 and (right[0][1] - right[0][0]) * step_s >= HOLD_S
        delay = (right[0][0] - cue) * step_s * 1000 if right else None
        # A file that ends in mid-grip gives the hand no chance to let go.
        clean = bool(held and (hand[last - 1] == rest or end == len(labels)))
        moved = any(start > first or stop == last for start, stop in taken)
        attempts.append(Attempt(names[labels[cue]], clean, len(taken) - len(right), delay, moved))
    return attempts


def _mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 2) if values else None


def replay(recording: Recording, controller: Controller) -> list[tuple[float, Decision]]:
    """Each decision of a fresh controller, with the time of the newest sample that it used."""
    warn_of_other_order(recording, controller.signal)
    recording = conform(recording, controller.signal)
    times = recording.times
    return [(float(times[decision.sample]), decision) for decision in controller.push(recording.samples)]
