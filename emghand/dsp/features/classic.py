"""The nine classic features, those of the myoware-ann recipe."""

from functools import lru_cache

import numpy as np

from emghand.dsp.features.registry import FeatureSpec, feature
from emghand.dsp.features.window import Window, mean, ratio, total
from emghand.dsp.signal import Floats

# In the order that networks trained on the published recipe expect.
CLASSIC = tuple(FeatureSpec(name=name) for name in ("ssc", "rms", "wl", "skew", "log", "tm4", "hjorth", "mnf"))
SSC_THRESHOLD, LOG_FLOOR = 0.01, np.array(1e-10)  # the recipe's own
_ZERO = np.array(0.0)


@feature
def ssc(w: Window, threshold: float = SSC_THRESHOLD) -> Floats:
    later, earlier = w.slope_pairs
    turns = later * earlier < _ZERO
    turns &= np.abs(w.bend) >= threshold
    return total(turns)


@feature
def rms(w: Window) -> Floats:
    return np.sqrt(mean(w.x * w.x))


@feature
def wl(w: Window) -> Floats:
    return total(np.abs(w.slope))


@feature
def skew(w: Window) -> Floats:
    return ratio(mean(w.centred_squared * w.centred), w.variance * np.sqrt(w.variance))


@feature
def log(w: Window) -> Floats:
    return np.exp(mean(np.log(w.magnitude + LOG_FLOOR)))


@feature
def tm4(w: Window) -> Floats:
    return mean(w.centred_squared * w.centred_squared)


@feature
def mobility(w: Window) -> Floats:
    return w.mobility


@feature
def complexity(w: Window) -> Floats:
    return ratio(np.sqrt(w.bend_variance * w.variance), w.slope_variance)


@feature
def hjorth(w: Window) -> Floats:
    """Mobility and complexity as a pair for each channel."""
    pairs = np.empty((*w.x.shape[:-2], 2 * w.x.shape[-2]))
    pairs[..., ::2], pairs[..., 1::2] = w.mobility, complexity(w)
    return pairs


@feature
def mnf(w: Window) -> Floats:
    size = min(256, w.size)
    sums = _spectral_sums(w, 0, size)
    for at in range(size - size // 2, w.size - size + 1, size - size // 2):
        sums += _spectral_sums(w, at, size)
    return ratio(sums[..., 1], sums[..., 0])


def _spectral_sums(w: Window, at: int, size: int) -> Floats:
    """One Welch segment's power, and its power times frequency."""
    shares, taper, weights = _welch_constants(size, w.rate)
    tapered = w.centred[..., at : at + size].copy()
    tapered -= tapered.dot(shares)
    tapered *= taper
    spectrum = np.empty((*tapered.shape[:-1], len(weights)))  # real and imaginary parts in turn
    np.fft.rfft(tapered, size, out=spectrum.view(np.complex128))
    spectrum *= spectrum
    sums: Floats = spectrum.dot(weights)
    return sums


@lru_cache(maxsize=16)
def _welch_constants(size: int, rate: float) -> tuple[Floats, Floats, Floats]:
    """A column that averages; the periodic Hann taper; each bin's one-sided weight, and that times its frequency."""
    bins = np.arange(size // 2 + 1).repeat(2)
    sides = np.where((bins == 0) | (2 * bins == size), 1.0, 2.0)
    weights = np.column_stack([sides, sides * bins * rate / size])
    return np.full((size, 1), 1 / size), np.hanning(size + 1)[:-1], weights
