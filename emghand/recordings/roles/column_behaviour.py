"""Tells from its values what a column is, where its name does not.

A muscle taken for a counter or a label is lost, so each limit errs towards leaving a column a signal.
"""

from collections import Counter
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import MAX_CHANNELS, Floats

_ROWS_TO_JUDGE = 200_000  # minutes of signal, judged in milliseconds
_SHORTEST_HOLD, _LONG_HOLD = 10, 40  # samples: a label lasts longer than the first at any rate, and mostly the second
_ROWS_FOR_TURNS, _FEWEST_FOR_TURNS = 1000, 600  # the first is plenty for a round; with under the second, chance decides
# Raw signal is like itself by its own rhythm for a few samples, so the likeness is judged from halfway through these.
_ROUNDS = 16
_PEAK = 0.025  # single public channels stay under this unless they hum, and their channels in turn mostly pass it
_FEWEST_COUNTS = 16  # a quiet envelope can climb by fewer single counts than this
# A row counter, on a link that loses a row in seven. It hardly ever repeats or skips just one, as a rising signal does.
_SINGLE_STEPS, _NEAR_MISSES = 0.85, 0.02
_NEARLY_ALL = 0.9  # of the steps or rows: what is left is for damaged lines
_MOST_OF_FILE = 0.8  # a counter rises from start to end, and an envelope only as a grip forms
_EPOCH = 1e9  # seconds since 1970 have been over this since 2001, and no ADC gets near it
_RESTARTS, _JITTERS = 0.05, 0.002  # a clock's most falls for each rise: far ones, and ones under _FAR steps
_FAR = 4
_LARGEST_BURST = 200  # rows under one stamp: a second of a slow sketch, or a fifth of one at 1 kHz
_LONGEST_CLIMB = 1000  # rising steps: a 10-bit envelope has no room for more
_STEADY_PACE, _ROUGH_PACE = 0.85, 0.5  # the slowest fifth of a clock over its fastest: the board's own, and a host's
_LIVELY = 30  # changes of a signal for each of a label's
_NEAR_PEAK = 0.8  # the multiples of a count peak about as high as it does, so the first that comes near is taken


def _start(values: NDArray[Any]) -> NDArray[np.float64]:
    start = values[:_ROWS_TO_JUDGE].astype(np.float64)
    return start[np.isfinite(start)]


def counts_rows(values: NDArray[Any]) -> bool:
    """Rises by one a row, apart from wrapping round and losing a few."""
    start = _start(values)
    steps = np.diff(start)
    if len(start) < 3 or not np.array_equal(start, np.rint(start)):
        return False
    return bool(np.mean(steps == 1) >= _SINGLE_STEPS and np.mean((steps == 0) | (steps == 2)) < _NEAR_MISSES)


def counts_slowly(values: NDArray[Any]) -> bool:
    """Rises by one every few rows, at an even pace, and falls only to wrap round. An envelope creeps both ways."""
    steps = np.diff(start := _start(values))
    rises, falls = np.flatnonzero(steps > 0), steps[steps < 0]
    if len(rises) < _FEWEST_COUNTS or np.mean(steps[rises] == 1) < _NEARLY_ALL or (-falls < np.ptp(start) / 2).any():
        return False
    waits = np.diff(rises)
    even = max(waits.std(), 0.95) < waits.mean() / 2  # the least is for every second row; quicker is `counts_rows`
    return bool(even and len(falls) < len(rises) / 2 and np.ptp(rises) > _MOST_OF_FILE * len(steps))


def keeps_time(values: NDArray[Any]) -> bool:
    """Rises at one pace all the way through, and falls only seldom and far, as a clock does when it restarts."""
    start = _start(values)
    steps = np.diff(start)
    rises, falls = steps[steps > 0], steps[steps < 0]
    if len(rises) < 2 or len(falls) > _RESTARTS * len(rises):
        return False
    if start.min() >= _EPOCH:
        return True
    small_falls = np.count_nonzero(-falls < _FAR * np.median(rises))
    if len(rises) < max(min(8, len(steps)), len(steps) / _LARGEST_BURST) or small_falls > _JITTERS * len(rises):
        return False
    paces = [part.mean() for part in np.array_split(steps.clip(0, np.percentile(rises, 90)), min(5, len(steps)))]
    # An envelope can climb for a second or so, and then only a very steady pace tells it from a clock.
    could_be_envelope = len(rises) < _LONGEST_CLIMB and start.max() < 2**16 and np.array_equal(start, np.rint(start))
    if could_be_envelope:
        return bool(min(paces) >= _STEADY_PACE * max(paces) and rises.sum() >= _NEARLY_ALL * len(steps))
    return bool(min(paces) >= _ROUGH_PACE * max(paces))


def round_of(values: NDArray[Any]) -> list[float]:
    """If it goes round the same few values, a row each: those values in turn. A few rows may be missing."""
    start = values[:_ROWS_FOR_TURNS]
    found, counts = np.unique(start, return_counts=True)
    usual = found[counts > counts.max() / 2].tolist()
    if not 2 <= len(usual) <= min(MAX_CHANNELS, len(start) / 4):
        return []
    nexts = {value: Counter(start[1:][start[:-1] == value].tolist()).most_common(1)[0] for value in usual}
    order = list(accumulate(usual[1:], lambda value, _: nexts.get(value, (None,))[0], initial=usual[0]))
    steady = sum(count for _, count in nexts.values()) > _NEARLY_ALL * len(start)
    return order if steady and set(order) == set(usual) else []


def interleaving(signal: Floats) -> int:
    """How many channels seem to take turns in this one run of values: 1 if it looks like a single signal.

    Each channel is more like itself than like the others, in its level or in how hard it works. So the likeness of
    values peaks at every multiple of their number.
    """
    signal = signal[np.isfinite(signal)][:_ROWS_TO_JUDGE]
    if len(signal) < _FEWEST_FOR_TURNS or not np.ptp(signal):
        return 1
    # The logarithm keeps a few strong bursts from drowning the rest.
    sizes = np.abs(signal - np.median(signal))
    peaks = np.maximum(_peaks(signal), _peaks(np.log(sizes + sizes.mean() / 4)))
    return 1 if peaks.max() < _PEAK else int(np.argmax(peaks >= _NEAR_PEAK * peaks.max())) + 2


def _peaks(values: Floats) -> Floats:
    """For 2 channels and up: by how much the likeness at their multiples stands over that at the places between."""
    centred, counts = values - values.mean(), range(2, MAX_CHANNELS + 1)
    likeness = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(_ROUNDS * MAX_CHANNELS + 1)])
    rounds = (likeness[1 : _ROUNDS * count + 1].reshape(_ROUNDS, count)[_ROUNDS // 2 :] for count in counts)
    stands = [(one[:, -1] - (one[:, :-1].max(axis=1) + one[:, :-1].mean(axis=1)) / 2).min() for one in rounds]
    return np.array([stand / (likeness[0] or 1) for stand in stands])


def count_changes(values: NDArray[Any]) -> int:
    return int(np.count_nonzero(values[1:] != values[:-1]))


def holds_steps(values: NDArray[Any], others: list[int]) -> bool:
    """Keeps each value for a good while, as a label or a switch does. `others` counts the other columns' changes."""
    if not others or count_changes(values) > len(values) / _SHORTEST_HOLD + np.count_nonzero(np.isnan(values)) * 2:
        return False
    values = values[np.isfinite(values)]
    changes = np.flatnonzero(values[1:] != values[:-1])
    hold = np.median(np.diff(changes)) if len(changes) > 1 else np.inf
    # Beside channels that change on most rows, any sensor would flicker. Its contractions make many brief runs too.
    if np.median(others) > max(_LIVELY, len(values) / 2):
        return bool(hold >= max(_SHORTEST_HOLD, len(np.unique(values[changes]))))
    if not len(changes) or hold < _LONG_HOLD:
        return False
    # Beside calmer ones, a quiet envelope lies still as well, but it creeps by single counts.
    moves, jumps = np.array(others) / len(changes), np.median(np.abs(values[changes + 1] - values[changes])) > 1
    return bool(moves.max() > _LIVELY if jumps else np.median(moves) > _LIVELY and moves.max() > 3 * _LIVELY)
