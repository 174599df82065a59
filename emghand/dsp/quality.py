"""Measures of a signal's health. Windows are channels x time, unfiltered."""

from functools import lru_cache

import numpy as np

from emghand.dsp.filters import MAINS_HZ, USABLE_BAND
from emghand.dsp.signal import Floats

# A sensor's output stops a little short of its supply.
NEAR_RAIL = 0.97
USUAL_SCALES = (1023.0, 4095.0, 16383.0, 65535.0, 2.0**24 - 1)  # the tops of the ADCs that boards have
VOLT_SCALES = (3.3, 5.0)  # for sketches that print volts
HIGH_SUPPLY = 1.01  # a signal may pass the top of its range by this much, on a supply that runs high
# Over this long, a real contraction's level strays from its trend by 2.2 % or more in every public recording.
STILL_S, STILL, PARTS = 1.6, 0.015, 16
_TREND = np.linspace(-1, 1, PARTS) / np.linalg.norm(np.linspace(-1, 1, PARTS))


def is_still(envelope: Floats, rest: float) -> bool:
    """Whether a raised level, even a creeping one, has too little tremor for a muscle. Means cancel noise and hum."""
    if len(envelope) < PARTS:
        return False
    means = envelope[len(envelope) % PARTS :].reshape(PARTS, -1).mean(axis=1)
    strays = (means - _TREND * means.dot(_TREND)).tolist()
    return bool(max(strays) - min(strays) < STILL * (means[-1] - rest))


def sustained_peak(window: Floats) -> float:
    """The most that a channel holds for three samples. Two numbers that ran together make only one."""
    return float(np.minimum(np.minimum(window[:, 2:], window[:, 1:-1]), window[:, :-2]).max(initial=0))


def full_scale(believed: float, peak: float) -> float:
    """The top of the range: as believed, unless the signal has passed it."""
    scales = (believed, *(scale for scale in (*VOLT_SCALES, *USUAL_SCALES) if scale > believed))
    return next((scale for scale in scales if peak <= HIGH_SUPPLY * scale), peak)


def hum_amplitude(window: Floats, rate: float) -> Floats:
    """Each channel's strongest mains component."""
    parts = window.dot(_mains_waves(window.shape[1], rate))
    amplitude: Floats = np.hypot(parts[:, ::2], parts[:, 1::2]).max(axis=1, initial=0)
    return amplitude


def hum_share(window: Floats, amplitude: Floats) -> Floats:
    """How much of each channel's variance a wave of that amplitude explains."""
    share: Floats = amplitude**2 / 2 / np.maximum(window.var(axis=1), 1e-30)
    return share


@lru_cache(maxsize=16)
def _mains_waves(size: int, rate: float) -> Floats:
    """A cosine and a sine for each frequency, blind to any offset. An envelope's rectifier doubles the frequency."""
    hertz = [hz * times for hz in MAINS_HZ for times in (1, 2) if hz * times < USABLE_BAND * rate]
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) / rate, hertz)).view(np.float64)
    centred: Floats = (waves - waves.mean(axis=0)) * 2 / size
    return centred
