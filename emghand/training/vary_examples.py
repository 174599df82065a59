"""Varies amplitudes as another effort, posture or day would, so that the network does not learn one sitting."""

import numpy as np

from emghand.dsp.signal import Floats
from emghand.training.constants_by_kind import Tuning

# Standard deviations, from searches on the public recordings. Those of gains and powers are in natural logarithms.
CHANNEL_GAIN = 0.16
PACE = 0.3  # a quicker or slower rise and fall
TREND = 0.08  # a level that climbs or sinks through the window
NOISE = 0.5  # in noise floors
GENTLEST = 1.1  # not a deviation but a limit, of a third of the trained effort
CLOSEST = 8  # channels; more than these go in a second row, and lie no closer


def varied(parts: Floats, floor: float, tuning: Tuning, placement: float, random: np.random.Generator) -> Floats:
    """A variation of each window's amplitudes (window x part x channel). `placement` scales the electrodes' part."""
    count, depth, channels = parts.shape

    def normal(width: int) -> Floats:
        return random.standard_normal((count, 1, width))

    lifted = parts + floor / 10
    paced = parts[:, :1] * (lifted / lifted[:, :1]) ** np.exp(PACE * normal(1))
    slipped = _slipped(paced, placement * tuning.slip * (np.clip(channels, 2, CLOSEST) - 2) * normal(1))
    gain = tuning.effort * normal(1) + placement * CHANNEL_GAIN * np.exp(tuning.severity * normal(1)) * normal(channels)
    if tuning.gentle:
        gain -= GENTLEST * (random.random((count, 1, 1)) < tuning.gentle) * random.random((count, 1, 1))
    trend = TREND * normal(channels) * np.linspace(0, 1, depth)[:, None]
    noise = NOISE * floor * random.random((count, 1, 1)) * np.abs(normal(channels))
    result: Floats = slipped * np.exp(gain + trend) + noise
    return result


def _slipped(parts: Floats, slip: Floats) -> Floats:
    neighbours = np.where(slip > 0, np.roll(parts, 1, axis=2), np.roll(parts, -1, axis=2))
    return parts + np.minimum(np.abs(slip), 1) * (neighbours - parts)
