"""The default features: how strong each channel is, which way it is heading, and raw signal's texture."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.features.registry import feature
from emghand.dsp.features.window import TINY, Window, product
from emghand.dsp.signal import Floats

# Where the window is cut, counted back from its newest sample. The short new parts make a decision early.
CUTS = (0, 1 / 6, 1 / 3, 2 / 3, 1)
PARTS = len(CUTS) - 1
# At these sizes, one product with a small matrix costs less than the slices that it stands for.
_NEWEST = np.array([[1.0, 1, 0, 0]])  # the sum of the two newest parts
_CHANGES = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [-1, 0, 0, 1]])  # the newest, and each less that


@feature
def levels(w: Window, floor: float = 1.0) -> Floats:
    """Log amplitude now, its change since each older part, and each channel's share of the total."""
    return level_row(amplitudes(w), floor)


@feature
def texture(w: Window) -> Floats:
    """Each channel's correlation with itself one and two samples back, and with its neighbour. Gain cancels."""
    x = w.x
    neighbours, own, other = _places(x.shape[-2])
    pairs = product(x, x.mT).reshape(*x.shape[:-2], x.shape[-2] ** 2)
    lagged = np.vecdot(x[..., 1:], x[..., :-1]), np.vecdot(x[..., 2:], x[..., :-2])
    products = np.concatenate((*lagged, pairs.take(neighbours, -1)), -1)
    pairs += TINY
    products /= np.sqrt(pairs.take(own, -1) * pairs.take(other, -1))
    return products


def amplitudes(w: Window) -> Floats:
    """The mean absolute value of each part, newest first: ... x part x channel."""
    return product(_averages(w.size), w.magnitude.mT)


def level_row(parts: Floats, floor: float) -> Floats:
    """`levels` from `amplitudes`. The floor keeps the log of a quiet channel from magnifying its noise."""
    lifted = parts + floor
    newest = product(_NEWEST, lifted)
    newest /= newest.dot(_ones(parts.shape[-1]))
    row = np.concatenate((product(_CHANGES, np.log(lifted)), newest), axis=-2)
    return row.reshape(*row.shape[:-2], row.shape[-2] * row.shape[-1])


@lru_cache(maxsize=16)
def _averages(size: int) -> Floats:
    """A row for each part. In a very short window, parts share samples."""
    weights = np.zeros((PARTS, size))
    for row, near, far in zip(weights, CUTS, CUTS[1:], strict=False):
        start = min(round(near * size), size - 1)
        end = max(round(far * size), start + 1)
        row[size - end : size - start] = 1 / (end - start)
    return weights


@lru_cache(maxsize=16)
def _ones(channels: int) -> Floats:
    return np.ones((channels, channels))


@lru_cache(maxsize=16)
def _places(channels: int) -> tuple[NDArray[np.intp], ...]:
    """Among the products of every two channels: each with its neighbour, and the two powers behind each column."""
    own = np.arange(channels)
    neighbour = np.roll(own, 1)
    return own * channels + neighbour, np.tile(own, 3) * (channels + 1), np.r_[own, own, neighbour] * (channels + 1)
