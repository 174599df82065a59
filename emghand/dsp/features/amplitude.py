"""Features of a window's size and shape, beyond the classic nine."""

import numpy as np

from emghand.dsp.features.classic import tm4, wl
from emghand.dsp.features.registry import feature
from emghand.dsp.features.window import Window, mean, ratio
from emghand.dsp.signal import Floats


@feature
def mean_(w: Window) -> Floats:
    return mean(w.x)


@feature
def var(w: Window) -> Floats:
    return w.variance * (w.size / max(1, w.size - 1))


@feature
def std(w: Window) -> Floats:
    return np.sqrt(var(w))


@feature
def max_(w: Window) -> Floats:
    highest: Floats = w.x.max(axis=-1)
    return highest


@feature
def mav(w: Window) -> Floats:
    return mean(w.magnitude)


@feature
def iemg(w: Window) -> Floats:
    total: Floats = w.magnitude.sum(axis=-1)
    return total


@feature
def ssi(w: Window) -> Floats:
    energy: Floats = (w.x * w.x).sum(axis=-1)
    return energy


@feature
def aac(w: Window) -> Floats:
    return wl(w) / w.size


@feature
def kurt(w: Window) -> Floats:
    return ratio(tm4(w), w.variance**2)


@feature
def activity(w: Window) -> Floats:
    return w.variance


@feature
def samples(w: Window) -> Floats:
    """The window itself as one row, channel after channel."""
    return w.x.reshape(*w.x.shape[:-2], w.x.shape[-2] * w.size)
