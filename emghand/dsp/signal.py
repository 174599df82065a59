"""What a signal is: its array type, its limits and its kind."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SignalKind = Literal["envelope", "raw", "force"]

MAX_CHANNELS = 16
MAX_RATE = 20_000.0
# Two rates this close count as one: a ceramic resonator is within 0.5 %, and a sketch's loop within 2 %.
SAME_RATE = 0.02


def same_rate(one: float, other: float, tolerance: float = SAME_RATE) -> bool:
    return abs(one - other) <= tolerance * other


def guess_kind(samples: Floats, rate: float | None) -> SignalKind:
    """Raw EMG swings about its baseline within milliseconds. An envelope wanders, and only upwards."""
    block = max(2, round(0.05 * (rate or 500)))
    blocks = len(samples) // block
    if blocks < 2 or (rate is not None and rate < 100):
        return "envelope"
    picked = samples[: blocks * block].reshape(blocks, block, -1)[:: max(1, blocks // 3000)]
    fast, slow = picked.var(axis=1).mean(axis=0), picked.mean(axis=1).var(axis=0)
    low, middle = np.percentile(picked, [1, 50], axis=(0, 1))
    swings_negative = (low < 0) & (np.abs(middle) < np.sqrt(fast))
    # A resting envelope is all fast noise too, but it lies far below any mid-supply, in counts or in volts.
    near_zero = 64 if np.array_equal(picked, np.rint(picked)) else 0.3
    mid_supply = np.abs(middle) > np.maximum(near_zero, 2 * np.sqrt(fast))
    raw = ((fast > slow) & (swings_negative | mid_supply)) | _bursts_about_a_drift(picked)
    live = fast + slow > 0
    return "raw" if live.any() and raw[live].mean() >= 0.5 else "envelope"


def _bursts_about_a_drift(blocks: Floats) -> NDArray[np.bool_]:
    """For each channel: the swing comes and goes, but the level does not follow it as an envelope's would."""
    level, swing = blocks.mean(axis=1), blocks.std(axis=1)
    quiet, loud = np.percentile(swing, [20, 90], axis=0)
    level_moves = np.square(np.diff(level, axis=0)).mean(axis=0)
    together = ((level - level.mean(axis=0)) * (swing - swing.mean(axis=0))).mean(axis=0)
    unrelated = together < 0.3 * level.std(axis=0) * swing.std(axis=0)
    steady = level_moves < np.square(swing).mean(axis=0) / 4
    found: NDArray[np.bool_] = (quiet > 0) & (loud > 3 * quiet) & steady & unrelated
    return found
