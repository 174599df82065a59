"""Features that count samples. Thresholds and ranges are in the signal's own units."""

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.features.registry import feature
from emghand.dsp.features.window import Window
from emghand.dsp.signal import Floats
from emghand.errors import InputError

MAX_BINS = 1000  # about as many as a window has samples


@feature
def zc(w: Window, threshold: float = 0.0) -> Floats:
    return _count((w.x[..., 1:] * w.x[..., :-1] < 0) & (np.abs(w.slope) >= threshold))


@feature
def wamp(w: Window, threshold: float = 0.065) -> Floats:
    return _count(np.abs(w.slope) >= threshold)


@feature
def ssc_product(w: Window, threshold: float = 0.0066) -> Floats:
    """Slope sign changes, with the threshold on the product of the two slopes where `ssc` has their difference."""
    product = -w.slope[..., 1:] * w.slope[..., :-1]
    return _count((product > 0) & (product >= threshold))


@feature
def hist(w: Window, bins: float = 30, low: float = -1.0, high: float = 1.0) -> Floats:
    """A count for each bin, averaged over the channels. A sample out of range joins the bin at that end."""
    if not (1 <= bins <= MAX_BINS and bins == int(bins) and low < high):
        raise InputError(f"Feature 'hist' needs a whole number of bins from 1 to {MAX_BINS}, and low below high.")
    size, channels = int(bins), w.x.shape[-2]
    place = np.clip((w.x - low) * (size / (high - low)), 0, size - 1).astype(np.intp).reshape(-1, channels * w.size)
    # Each window gets its own run of bins, so that one call counts a whole stack.
    place += size * np.arange(len(place))[:, None]
    counts: Floats = np.bincount(place.ravel(), minlength=size * len(place)) / channels
    return counts.reshape(*w.x.shape[:-2], size)


def _count(hits: NDArray[np.bool_]) -> Floats:
    count: Floats = hits.sum(axis=-1, dtype=np.float64)
    return count
