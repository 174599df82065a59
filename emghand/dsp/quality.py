"""Measures of a signal's health. Windows are channels x time, unfiltered."""

from functools import lru_cache

import numpy as np

from emghand.dsp.filters import MAINS_HZ
from emghand.dsp.signal import Floats

# A sensor's output stops a little short of its supply.
NEAR_RAIL = 0.97


def hum(window: Floats, rate: float) -> tuple[Floats, Floats]:
    """Each channel's mains amplitude, and the share of its variance that mains explains."""
    size = window.shape[1]
    centred = window - window.mean(axis=1, keepdims=True)
    amplitude = (2 / size * np.abs(centred @ _mains_waves(size, rate))).max(axis=1, initial=0)
    return amplitude, amplitude**2 / 2 / np.maximum(centred.var(axis=1), 1e-30)


@lru_cache(maxsize=16)
def _mains_waves(size: int, rate: float) -> np.ndarray:
    """Full-wave rectifying, as an envelope sensor does, doubles the frequency."""
    hertz = [hz * times for hz in MAINS_HZ for times in (1, 2) if hz * times < 0.45 * rate]
    return np.exp(2j * np.pi * np.outer(np.arange(size) / rate, hertz))
