"""Finds a knock on an electrode, by what no muscle does. Windows are channels x time, unfiltered.

The limits pass every grip in the public recordings, and were checked against synthetic knocks added to them.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emghand.dsp.features.window import mean, total
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower

LOOK_BACK_S = 1.0  # a knock has died away, and left the longest default window, within this
SLOWEST_RATE = 100.0  # on a slower signal, a knock's rise looks like a muscle's
RISE_S = 0.01  # a knock is at its peak by now. An envelope's own filter lets a muscle get a fifth of the way
BEFORE_S, AFTER_S = 0.06, 0.02  # of signal round a rise, to judge it by
LONE = 4.0  # times any rise just before or after it. A muscle's brisk start is many rises in a row
# A lightly smoothed envelope jumps with each strong twitch, but then it is rough all over.
ROUGH_PERCENTILE, OVER_ROUGHNESS = 90, 8.0  # a knock is this many times that percentile of every channel's rises
OVERSHOOT = 0.15  # of the rise: the most that the level may go on up
FALLING = 0.1  # of the rise: a knock has lost this by the time it could take a grip
FOUND_IN_S = 0.15  # a rise that has not begun to fall by now is no knock
LASTS_S = 0.5  # five times the usual decay of a sensor's filter. Whatever is left by then counts as muscle
# Raw EMG holds nothing under 20 Hz, so it cannot stay on one side of its baseline for most of a cycle of that.
ONE_SIDED_S = 0.04
ONE_SIDED = 2.5  # the shift of the mean in that time, over the deviation from it
OVER_MUSCLE = 5.0  # times the newest signal's own swing. A real grip often starts with a smaller shift of the skin
RAW_SWAYS = 3.0  # the filters take most of a knock away, so it must be this much larger to sway a decision
RAW_RINGS_S = 0.25  # how long the filters ring with it


class Knock(NamedTuple):
    channel: int
    start: int  # the last sample before it, counted from the first of the stream
    peak: int
    level: float  # before it


class KnockRemover:
    """Takes knocks out of an envelope's windows, so that even one at each step of a walk hides no muscle."""

    def __init__(self, rate: float, channels: Sequence[int], least: float) -> None:
        self._rate, self._channels, self._least = rate, channels, least
        self._lag = max(1, round(RISE_S * rate)) + 1  # a rise of that length seldom starts on a sample
        self._knocks: list[Knock] = []
        self._search_until = 0
        self.left_in = False  # whether the newest window has a knock, which the model's filters have spread out

    def __call__(self, window: Floats, windower: Windower) -> Floats:
        count, lag, (_, length, step, filters) = windower.count, self._lag, windower.shape
        newest = window[:, -step - lag :]
        if (newest[:, lag:] - newest[:, :-lag]).max(initial=0) >= self._least:
            self._search_until = count + round(FOUND_IN_S * self._rate)
        if count > self._search_until and not self._knocks:
            return window
        recent, lasts = windower.unfiltered, round(LASTS_S * self._rate)
        first = count - recent.shape[1]
        self._knocks = [k for k in self._knocks if k.start >= first and k.start + lasts > count - length]
        if count <= self._search_until:
            self._knocks += self._find(recent, first)
        self.left_in = bool(filters and self._knocks)
        if filters:
            return window
        window = window.copy()
        for knock in self._knocks:
            since = recent[knock.channel, knock.start - first : knock.start - first + lasts].copy()
            # A knock only dies away, so whatever rises again after its peak is the muscle's.
            since[knock.peak - knock.start :] = np.minimum.accumulate(since[knock.peak - knock.start :])
            added = np.zeros(max(recent.shape[1], length))
            at = len(added) - (count - knock.start)
            added[at : at + len(since)] = np.maximum(since - knock.level, 0)
            window[knock.channel] = np.maximum(window[knock.channel] - added[-length:], 0)
        return window

    def _find(self, recent: Floats, first: int) -> Iterator[Knock]:
        lag, before, after = self._lag, *(max(1, round(seconds * self._rate)) for seconds in (BEFORE_S, AFTER_S))
        rises = recent[:, lag:] - recent[:, :-lag]
        for n in self._channels:
            known = max((k.peak + lag - first for k in self._knocks if k.channel == n), default=0)
            since = max(before, known, rises.shape[1] - round(FOUND_IN_S * self._rate))
            if not len(fresh := rises[n, since : rises.shape[1] - after]) or fresh.max() < self._least:
                continue
            start = since + int(fresh.argmax())
            height, course = rises[n, start], recent[n, start:] - recent[n, start]
            others = np.r_[rises[n, start - before : start - lag], rises[n, start + lag : start + lag + before]]
            falls = course[: lag + before].max() <= (1 + OVERSHOOT) * height and course[-1] <= (1 - FALLING) * height
            if not falls or height < LONE * others.max(initial=0):
                continue
            if height >= OVER_ROUGHNESS * np.percentile(rises[list(self._channels)], ROUGH_PERCENTILE, axis=1).max():
                peak = start + int(course[: lag + before].argmax())
                yield Knock(n, first + start, first + peak, float(recent[n, start]))


def raw_knock_ends(window: Floats, rate: float, least: float) -> int | None:
    """The sample by which the filters stop ringing with the newest knock on raw signal, if there is one."""
    size, gap = max(8, round(ONE_SIDED_S * rate)), max(1, round(RISE_S * rate))
    apart, newest = size + gap, window[:, -2 * size :]
    if window.shape[1] <= max(2 * apart, (BEFORE_S + 2 * ONE_SIDED_S) * rate):
        return None
    changes = newest[:, 1:] - newest[:, :-1]
    least = max(RAW_SWAYS * least, OVER_MUSCLE * math.sqrt(max(mean(changes * changes).tolist())))
    parts = total(window[:, window.shape[1] % gap :].reshape(-1, gap)).reshape(len(window), -1)
    coarse = parts.dot(_spans(parts.shape[1], size // gap))
    if max(max(sums) - min(sums) for sums in coarse.tolist()) < least * gap / 2:  # as in nearly every real grip
        return None
    means = _running_means(window := window - window[:, :1], size)
    shifts = np.abs(means[:, apart:] - means[:, :-apart])
    if shifts.max() < least:
        return None
    variances = _running_means(window * window, size) - means * means
    shifts *= (shifts >= least) & (shifts**2 > ONE_SIDED**2 * np.maximum(variances[:, apart:], variances[:, :-apart]))
    large = np.flatnonzero((shifts > shifts.max(axis=1, keepdims=True) / 2).any(axis=0))
    return int(large[-1]) + apart + round(RAW_RINGS_S * rate) if len(large) else None


@lru_cache(maxsize=4)
def _spans(parts: int, width: int) -> Floats:
    """Takes the mean of every second run of that many parts."""
    after = np.arange(parts)[:, None] - np.arange(parts - width, -1, -2)
    spans: Floats = ((after >= 0) & (after < width)) / width
    return spans


def _running_means(window: Floats, size: int) -> Floats:
    totals = window.cumsum(axis=1)
    means: Floats = (totals[:, size:] - totals[:, :-size]) / size
    return means
