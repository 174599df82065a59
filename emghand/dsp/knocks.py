"""Finds a knock on an electrode, by what no muscle does. Windows are channels x time, unfiltered.

The limits pass every grip in the public recordings, and were checked against synthetic knocks added to them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emghand.dsp.signal import Floats, SignalKind

LOOK_BACK_S = 1.0  # a knock has died away, and left the longest default window, within this
RISE_S = 0.01  # a knock is at its peak by now. An envelope's own filter lets a muscle get a fifth of the way
BEFORE_S, AFTER_S = 0.06, 0.02  # of signal round a rise, to judge it by
LONE = 4.0  # times any rise just before or after it. A muscle's brisk start is many rises in a row
# A lightly smoothed envelope jumps with each strong twitch, but then it is rough all over.
ROUGH_PERCENTILE, OVER_ROUGHNESS = 90, 8.0  # a knock is this many times that percentile of every channel's rises
OVERSHOOT = 0.15  # of the rise: the most that the level may go on up
FALLING = 0.1  # of the rise: a knock has lost this by the time it could take a grip
GONE = 0.1  # of the rise: what is left is under the noise of a grip
# Raw EMG holds nothing under 20 Hz, so it cannot stay on one side of its baseline for most of a cycle of that.
ONE_SIDED_S = 0.04
ONE_SIDED = 2.5  # the shift of the mean in that time, over the deviation from it
OVER_MUSCLE = 5.0  # times the newest signal's own swing. A real grip often starts with a smaller shift of the skin
RAW_SWAYS = 3.0  # the filters take most of a knock away, so it must be this much larger to sway a decision
RAW_RINGS_S = 0.25  # how long the filters ring with it


class Jolt(NamedTuple):
    channel: int
    end: int  # the sample by which it has died away, or the newest
    stays: bool  # it has not begun to fall, so it is a step and no knock


def find_jolts(window: Floats, rate: float, kind: SignalKind, least: float) -> list[Jolt]:
    """Each channel's newest jolt of `least` or more, if it has one."""
    if kind == "force" or rate < 1 / RISE_S or window.shape[1] <= (BEFORE_S + 2 * ONE_SIDED_S) * rate:
        return []
    return list(_shifts(window, rate, least) if kind == "raw" else _lone_rises(window, rate, least))


def _lone_rises(window: Floats, rate: float, least: float) -> Iterator[Jolt]:
    lag, before, after = (max(1, round(seconds * rate)) for seconds in (RISE_S, BEFORE_S, AFTER_S))
    lag += 1  # a rise of that length seldom starts on a sample
    rises = window[:, lag:] - window[:, :-lag]
    if rises.max() >= least:
        least = max(least, OVER_ROUGHNESS * float(np.percentile(rises, ROUGH_PERCENTILE, axis=1).max()))
    for channel in np.flatnonzero(rises.max(axis=1) >= least).tolist():
        signal, rise = window[channel], rises[channel]
        # Of several knocks in a row, the last is the one that is still in the window.
        big = np.flatnonzero(rise[: len(rise) - after] >= max(least, rise.max() / 2))
        if not len(big) or big[-1] < before:
            continue
        near = max(before, big[-1] - lag)
        start = near + int(rise[near : big[-1] + 1].argmax())
        height, since = float(rise[start]), signal[start + lag :] - signal[start]
        others = np.r_[rise[start - before : start - lag], rise[start + lag : start + lag + before]]
        if height >= LONE * others.max(initial=0) and since[:before].max() <= (1 + OVERSHOOT) * height:
            gone = np.flatnonzero(since <= GONE * height)
            end = start + lag + int(gone[0] if len(gone) else since.argmin())
            yield Jolt(channel, end, bool(since[: 2 * before][-1] > (1 - FALLING) * height))


def _shifts(window: Floats, rate: float, least: float) -> Iterator[Jolt]:
    size, gap = max(8, round(ONE_SIDED_S * rate)), max(1, round(RISE_S * rate))
    apart, newest = size + gap, window[:, -2 * size :]
    changes = newest[:, 1:] - newest[:, :-1]
    least = max(RAW_SWAYS * least, OVER_MUSCLE * math.sqrt(np.vecdot(changes, changes).max() / changes.shape[1]))
    if np.ptp(window) < least:  # as in nearly every real grip
        return
    means = _running_means(window := window - window[:, :1], size)
    shifts = np.abs(means[:, apart:] - means[:, :-apart])
    if shifts.max() < least:
        return
    variances = _running_means(window * window, size) - means * means
    found = (shifts >= least) & (shifts**2 > ONE_SIDED**2 * np.maximum(variances[:, apart:], variances[:, :-apart]))
    for channel in np.flatnonzero(found.any(axis=1)).tolist():
        last = np.flatnonzero(found[channel] & (shifts[channel] >= shifts[channel][found[channel]].max() / 2))[-1]
        end = min(window.shape[1] - 1, int(last) + apart + round(RAW_RINGS_S * rate))
        yield Jolt(channel, end, False)


def _running_means(window: Floats, size: int) -> Floats:
    totals = window.cumsum(axis=1)
    means: Floats = (totals[:, size:] - totals[:, :-size]) / size
    return means
