"""The nine classic features, those of the myoware-ann recipe."""

from functools import lru_cache

import numpy as np

from emghand.dsp.features.registry import FeatureSpec, feature
from emghand.dsp.features.window import Window, centre, mean, ratio
from emghand.dsp.signal import Floats

# In the order that networks trained on the published recipe expect.
CLASSIC = tuple(FeatureSpec(name=name) for name in ("ssc", "rms", "wl", "skew", "log", "tm4", "hjorth", "mnf"))


@feature
def ssc(w: Window, threshold: float = 0.01) -> Floats:
    turns = (w.slope[..., 1:] * w.slope[..., :-1] < 0) & (np.abs(w.bend) >= threshold)
    count: Floats = turns.sum(axis=-1, dtype=np.float64)
    return count


@feature
def rms(w: Window) -> Floats:
    return np.sqrt(mean(w.x * w.x))


@feature
def wl(w: Window) -> Floats:
    length: Floats = np.abs(w.slope).sum(axis=-1)
    return length


@feature
def skew(w: Window) -> Floats:
    return ratio(mean(w.centred_squared * w.centred), w.variance**1.5)


@feature
def log(w: Window) -> Floats:
    return np.exp(mean(np.log(w.magnitude + 1e-10)))


@feature
def tm4(w: Window) -> Floats:
    return mean(w.centred_squared * w.centred_squared)


@feature
def mobility(w: Window) -> Floats:
    return np.sqrt(ratio(w.slope_variance, w.variance))


@feature
def complexity(w: Window) -> Floats:
    return ratio(np.sqrt(ratio(mean(centre(w.bend) ** 2), w.slope_variance)), mobility(w))


@feature
def hjorth(w: Window) -> Floats:
    """Mobility and complexity as a pair for each channel."""
    pairs = np.stack((mobility(w), complexity(w)), axis=-1)
    return pairs.reshape(*pairs.shape[:-2], 2 * pairs.shape[-2])


@feature
def mnf(w: Window) -> Floats:
    size = min(256, w.size)
    taper, sides, hertz = _welch_constants(size, w.rate)
    starts = range(0, w.size - size + 1, size - size // 2)
    spectra = [np.fft.rfft(centre(w.x[..., at : at + size]) * taper) for at in starts]
    power = np.sum([spectrum.real**2 + spectrum.imag**2 for spectrum in spectra], axis=0)
    return ratio(power @ hertz, power @ sides)


@lru_cache(maxsize=16)
def _welch_constants(size: int, rate: float) -> tuple[Floats, Floats, Floats]:
    """The periodic Hann taper, each bin's one-sided weight, and that weight times the bin's frequency."""
    bins = np.arange(size // 2 + 1)
    sides = np.where((bins == 0) | (2 * bins == size), 1.0, 2.0)
    return np.hanning(size + 1)[:-1], sides, sides * bins * rate / size
