"""The default features: how strong each channel is, which way it is heading, and raw signal's texture."""

from functools import lru_cache

import numpy as np

from emghand.dsp.features.registry import feature
from emghand.dsp.features.window import TINY, Window
from emghand.dsp.signal import Floats

# Where the window is cut, counted back from its newest sample. The short new parts make a decision early.
CUTS = (0, 1 / 6, 1 / 3, 2 / 3, 1)
PARTS = len(CUTS) - 1
NEWEST = np.array([[1.0, 1, 0, 0]])  # the sum of the two newest parts
CHANGES = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [-1, 0, 0, 1]])  # the newest, and each less that


@feature
def levels(w: Window, floor: float = 1.0) -> Floats:
    """Log amplitude now, its change since each older part, and each channel's share of the total."""
    return level_row(amplitudes(w), floor)


@feature
def texture(w: Window) -> Floats:
    """Each channel's correlation with itself one and two samples back, and with its neighbour. Gain cancels."""
    x = w.x
    power = np.vecdot(x, x) + TINY
    columns = [np.vecdot(x[..., lag:], x[..., :-lag]) / power for lag in (1, 2)]
    columns.append(np.vecdot(x, np.roll(x, 1, axis=-2)) / np.sqrt(power * np.roll(power, 1, axis=-1)))
    return np.concatenate(columns, axis=-1)


def amplitudes(w: Window) -> Floats:
    """The mean absolute value of each part, newest first: ... x part x channel."""
    return averages(w.size) @ w.magnitude.mT


def level_row(parts: Floats, floor: float) -> Floats:
    """`levels` from `amplitudes`. The floor keeps the log of a quiet channel from magnifying its noise."""
    lifted = parts + floor
    newest = NEWEST @ lifted
    row = np.concatenate((CHANGES @ np.log(lifted), newest / newest.sum(axis=-1, keepdims=True)), axis=-2)
    return row.reshape(*row.shape[:-2], row.shape[-2] * row.shape[-1])


@lru_cache(maxsize=16)
def averages(size: int) -> Floats:
    """A row for each part. In a very short window, parts share samples."""
    weights = np.zeros((PARTS, size))
    for row, near, far in zip(weights, CUTS, CUTS[1:], strict=False):
        start = min(round(near * size), size - 1)
        end = max(round(far * size), start + 1)
        row[size - end : size - start] = 1 / (end - start)
    return weights
