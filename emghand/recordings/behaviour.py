"""Tells from its values what a column is, where its name does not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROWS_TO_JUDGE = 200_000
_SHORTEST_HOLD = 40  # samples


def _start(values: NDArray[Any]) -> NDArray[np.float64]:
    start = values[:_ROWS_TO_JUDGE].astype(np.float64)
    return start[np.isfinite(start)]


def counts_rows(values: NDArray[Any]) -> bool:
    """Rises by one a row, apart from wrapping round and losing a few."""
    start = _start(values)
    return len(start) >= 3 and bool(np.mean(np.diff(start) == 1) >= 0.85) and np.array_equal(start, np.rint(start))


def keeps_time(values: NDArray[Any]) -> bool:
    """Rises all the way through, and falls only seldom and far, as a clock does when it restarts."""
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
    # An envelope can rise for a while too, but not at one pace.
    paces = [np.count_nonzero(part > 0) / len(part) for part in np.array_split(steps, min(5, len(steps)))]
    low, high = np.percentile(rises, [25, 75])
    return bool(min(paces) >= 0.5 * max(paces) and (high <= 3 * low or len(rises) > 200))


def count_changes(values: NDArray[Any]) -> int:
    return int(np.count_nonzero(values[1:] != values[:-1]))


def holds_steps(values: NDArray[Any]) -> bool:
    """Takes a few small whole values, and holds each for a good while, as a label does."""
    if not 0 < count_changes(values) <= len(values) / _SHORTEST_HOLD + np.count_nonzero(np.isnan(values)) * 2:
        return False
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(values[1:] != values[:-1])
    if not len(changes) or values.min() < -1 or values.max() > 255 or (values != np.rint(values)).any():
        return False
    return bool((np.diff(changes) >= _SHORTEST_HOLD).all())
