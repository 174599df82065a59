"""Quicker forms of the two usual feature sets, for one live window at a time. They define nothing of their own.

At this size a numpy call costs more than its arithmetic. So each form makes its arrays and their views once, and then
needs few calls.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emghand.dsp.features.classic import CLASSIC, LOG_FLOOR, SSC_THRESHOLD, mnf
from emghand.dsp.features.levels import CHANGES, NEWEST, PARTS, averages
from emghand.dsp.features.registry import FeatureSpec
from emghand.dsp.features.window import TINY, Window, centre_of
from emghand.dsp.signal import Floats

# Each series that the classic features sum over time has a plane in one array. Neighbours are worked on in one call.
SLOPE, BEND, CENTRED, SLOPE_2, BEND_2, CENTRED_2, CENTRED_3, CENTRED_4, SLOPE_SIZE, BEND_SIZE, LOG, TURNS = range(12)
_SHORTER = {1: [SLOPE, SLOPE_2, SLOPE_SIZE], 2: [BEND, BEND_2, BEND_SIZE, TURNS]}  # by how many samples
_ZERO, _THRESHOLD, _TINY = np.array(0.0), np.array(SSC_THRESHOLD), float(TINY)


def live_form(specs: Sequence[FeatureSpec], channels: int, size: int) -> Callable[[Window], Floats] | None:
    """If these features have one. Its row may be overwritten by the next call."""
    names = [spec.name for spec in specs]
    if size < 3:  # too short for a bend
        return None
    if tuple(specs) == CLASSIC:
        return LiveClassic(channels, size)
    if names in (["levels"], ["levels", "texture"]) and "floor" in specs[0].params:
        return LiveLevels(channels, size, specs[0].params["floor"], with_texture="texture" in names)
    return None


class LiveLevels:
    def __init__(self, channels: int, size: int, floor: float, *, with_texture: bool) -> None:
        self._row = np.zeros((PARTS + 1 + 3 * with_texture) * channels)
        lines = self._row.reshape(-1, channels)
        self._changes, self._shares = lines[:PARTS], lines[PARTS : PARTS + 1]
        self._averages, self._floor, self._sum = averages(size), np.array(floor), np.ones((channels, channels))
        self._texture = LiveTexture(lines[PARTS + 1 :], size) if with_texture else None

    def __call__(self, window: Window) -> Floats:
        lifted = self._averages.dot(window.magnitude.T)
        lifted += self._floor
        CHANGES.dot(np.log(lifted), self._changes)
        newest = NEWEST.dot(lifted)
        np.divide(newest, newest.dot(self._sum), self._shares)
        if self._texture:
            self._texture.fill(window.x)
        return self._row


class LiveTexture:
    """Writes its three lines of columns in place."""

    def __init__(self, lines: Floats, size: int) -> None:
        channels = lines.shape[1]
        self._lines, self._lagged, self._neighbourly = lines, lines[:2], lines[2]
        padded = np.zeros((channels, size + 2))
        self._x, self._shifted = padded[:, :size], sliding_window_view(padded, size, axis=1)[:, 1:].swapaxes(0, 1)
        # Places among the products of every two channels.
        own, neighbour = np.arange(channels), np.roll(np.arange(channels), 1)
        self._neighbours = own * channels + neighbour
        self._powers = np.array([own, own, own]) * (channels + 1), np.array([own, own, neighbour]) * (channels + 1)

    def fill(self, x: Floats) -> None:
        self._x[:] = x
        np.vecdot(x, self._shifted, self._lagged)
        pairs = x.dot(x.T)
        self._neighbourly[:] = pairs.take(self._neighbours)
        pairs += TINY
        self._lines /= np.sqrt(pairs.take(self._powers[0]) * pairs.take(self._powers[1]))


class LiveClassic:
    """Differences run on from one channel into the next, and those places have no weight in the sums."""

    def __init__(self, channels: int, size: int) -> None:
        work = self._work = np.zeros((TURNS + 1, channels, size))
        self._planes = list(work.reshape(len(work), -1))
        self._later, self._earlier = self._planes[SLOPE][1:], self._planes[SLOPE][:-1]
        self._bends, self._turns = self._planes[BEND][:-1], self._planes[TURNS][:-1]
        self._slopes, self._centred = work[SLOPE, :, :-1], work[CENTRED]
        self._squaring = work[:SLOPE_2], work[SLOPE_2:CENTRED_3]
        self._sizing = work[:CENTRED], work[SLOPE_SIZE:LOG]
        self._weights = np.full((len(work), 1, size), 1 / size)
        for lost, planes in _SHORTER.items():
            self._weights[planes] = (np.arange(size) < size - lost) / (size - lost)
        self._weights[[SLOPE_SIZE, TURNS]] = self._weights[[SLOPE_SIZE, TURNS]] > 0  # totals, and not means
        places = np.arange(9 * channels).reshape(channels, 9)
        self._order = np.r_[places[:, :6].T.ravel(), places[:, 6:8].ravel(), places[:, 8]]  # Hjorth's go in pairs

    def __call__(self, window: Window) -> Floats:
        centres = self._fill(window)
        window.centred = self._centred
        sums = np.vecdot(self._work, self._weights).T.tolist()
        values: list[float] = []
        for channel, (centre,), frequency in zip(sums, centres.tolist(), mnf(window).tolist(), strict=True):
            values += _features(channel, centre, frequency)
        row: Floats = np.array(values).take(self._order)
        return row

    def _fill(self, window: Window) -> Floats:
        """Returns each channel's mean."""
        planes, flat = self._planes, window.x.ravel()
        np.subtract(flat[1:], flat[:-1], self._earlier)
        np.subtract(self._later, self._earlier, self._bends)
        np.subtract(window.x, centres := centre_of(window.x, self._slopes), self._centred)
        np.square(*self._squaring)
        np.abs(*self._sizing)
        np.multiply(planes[CENTRED_2], planes[CENTRED], planes[CENTRED_3])
        np.square(planes[CENTRED_2], planes[CENTRED_4])
        np.log(np.add(window.magnitude.ravel(), LOG_FLOOR, planes[LOG]), planes[LOG])
        np.multiply(self._later, self._earlier, self._turns)
        planes[TURNS][:] = (planes[TURNS] < _ZERO) & (planes[BEND_SIZE] >= _THRESHOLD)
        return centres


def _features(sums: list[float], centre: float, frequency: float) -> tuple[float, ...]:
    slope, bend, _, slope_2, bend_2, variance, third, fourth, length, _, log, turns = sums
    slope_variance, bend_variance = abs(slope_2 - slope * slope), abs(bend_2 - bend * bend)
    rms, skew = math.sqrt(variance + centre * centre), third / (variance * math.sqrt(variance) + _TINY)
    mobility = math.sqrt(slope_variance / (variance + _TINY))
    complexity = math.sqrt(bend_variance * variance) / (slope_variance + _TINY)
    return turns, rms, length, skew, math.exp(log), fourth, mobility, complexity, frequency
