"""Tells from its values what a column is, where its name does not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROWS_TO_JUDGE = 200_000  # minutes of signal, judged in milliseconds
_SHORTEST_HOLD = 40  # samples


def _start(values: NDArray[Any]) -> NDArray[np.float64]:
    start = values[:_ROWS_TO_JUDGE].astype(np.float64)
    return start[np.isfinite(start)]


def counts_rows(values: NDArray[Any]) -> bool:
    """Rises by one a row, apart from wrapping round and losing a few."""
    start = _start(values)
    steps = np.diff(start)
    if len(start) < 3 or not np.array_equal(start, np.rint(start)):
        return False
    return bool(np.mean(steps == 1) >= 0.85 and np.mean((steps == 0) | (steps == 2)) < 0.02)


def keeps_time(values: NDArray[Any]) -> bool:
    """Rises at one pace all the way through, and falls only seldom and far, as a clock does when it restarts."""
    start = _start(values)
    steps = np.diff(start)
    rises, falls = steps[steps > 0], steps[steps < 0]
    if len(rises) < 2 or len(falls) > 0.05 * len(rises):
        return False
    if start.min() >= 1e9:
        return True
    small_falls = np.count_nonzero(-falls < 4 * np.median(rises))
    if len(rises) < max(min(8, len(steps)), len(steps) / 200) or small_falls > 0.002 * len(rises):
        return False
    paces = [part.mean() for part in np.array_split(steps.clip(0, np.percentile(rises, 90)), min(5, len(steps)))]
    # An envelope can climb for a second or so, and then only a very steady pace tells it from a clock.
    could_be_envelope = len(rises) < 1000 and start.max() < 2**16 and np.array_equal(start, np.rint(start))
    if could_be_envelope:
        return bool(min(paces) >= 0.85 * max(paces) and rises.sum() >= 0.9 * len(steps))
    return bool(min(paces) >= 0.5 * max(paces))


def takes_turns(values: NDArray[Any]) -> bool:
    """Goes round the same few values, a row each."""
    start = values[:1000]
    period = len(np.unique(start))
    if not 2 <= period <= len(start) / 4 or count_changes(start) < 0.9 * len(start):
        return False
    return bool(np.mean(start[period:] == start[:-period]) > 0.9)


def count_changes(values: NDArray[Any]) -> int:
    return int(np.count_nonzero(values[1:] != values[:-1]))


def holds_steps(values: NDArray[Any], others: list[NDArray[Any]]) -> bool:
    """Takes a few small whole values and holds each for a good while, as a label does, while `others` keep moving."""
    if not others or count_changes(values) > len(values) / _SHORTEST_HOLD + np.count_nonzero(np.isnan(values)) * 2:
        return False
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(values[1:] != values[:-1])
    if not len(changes) or values.min() < -1 or values.max() > 255 or (values != np.rint(values)).any():
        return False
    if (np.diff(changes) < _SHORTEST_HOLD).any():
        return False
    moves = [count_changes(other) / len(changes) for other in others]
    if np.abs(np.diff(values)).max() > 1:
        return max(moves) > 30
    # A quiet envelope creeps by single counts too, but then the channels beside it are seldom all lively.
    return bool(np.median(moves) > 30 and max(moves) > 90)
