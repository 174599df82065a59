"""Measures of a signal's health. Windows are channels x time, unfiltered."""

from functools import lru_cache

import numpy as np

from emghand.dsp.filters import MAINS_HZ
from emghand.dsp.signal import Floats

# A sensor's output stops a little short of its supply.
NEAR_RAIL = 0.97


def hum_amplitude(window: Floats, rate: float) -> Floats:
    """Each channel's strongest mains component."""
    parts = window @ _mains_waves(window.shape[1], rate)
    amplitude: Floats = np.hypot(parts[:, ::2], parts[:, 1::2]).max(axis=1, initial=0)
    return amplitude


def hum_share(window: Floats, amplitude: Floats) -> Floats:
    """How much of each channel's variance a wave of that amplitude explains."""
    share: Floats = amplitude**2 / 2 / np.maximum(window.var(axis=1), 1e-30)
    return share


@lru_cache(maxsize=16)
def _mains_waves(size: int, rate: float) -> Floats:
    """A cosine and a sine for each frequency, blind to any offset. An envelope's rectifier doubles the frequency."""
    hertz = [hz * times for hz in MAINS_HZ for times in (1, 2) if hz * times < 0.45 * rate]
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) / rate, hertz)).view(np.float64)
    centred: Floats = (waves - waves.mean(axis=0)) * 2 / size
    return centred
