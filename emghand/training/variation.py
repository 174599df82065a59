"""Varies amplitudes as another effort, posture or day would, so that the network does not learn one sitting."""

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats

# Standard deviations. Those of gains are in natural logarithms.
EFFORT = 0.25
CHANNEL_GAIN = 0.15
SEVERITY = 0.5  # of the channel gains' own spread: most days are near the training, and a few are far off
RESTING_GAIN = 0.3
TREND = 0.1
SLIP = 0.08  # the share of each channel that comes from its neighbour's muscle
NOISE = 2.0  # in noise floors


def varied(parts: Floats, resting: NDArray[np.bool_], floor: float, random: np.random.Generator) -> Floats:
    """A random variation of each window's amplitudes (window x part x channel)."""
    count, depth, channels = parts.shape

    def normal(width: int) -> Floats:
        return random.standard_normal((count, 1, width))

    slip = SLIP * normal(1)
    neighbours = np.where(slip > 0, np.roll(parts, 1, axis=2), np.roll(parts, -1, axis=2))
    slipped = parts + np.abs(slip) * (neighbours - parts)
    gain = EFFORT * normal(1) + CHANNEL_GAIN * np.exp(SEVERITY * normal(1)) * normal(channels)
    gain += RESTING_GAIN * resting[:, None, None] * normal(channels)
    trend = TREND * normal(channels) * np.linspace(0, 1, depth)[:, None]
    noise = NOISE * floor * random.random((count, 1, 1)) * np.abs(normal(channels))
    result: Floats = slipped * np.exp(gain + trend) + noise
    return result
