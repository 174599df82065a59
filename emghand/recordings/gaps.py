"""Where time stamps jump, and whether they are even in between."""

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats

_STRIDE = 20


def find_gaps(steps: Floats) -> NDArray[np.intp]:
    """The indexes of the steps that are too long to be jitter."""
    if not len(steps):
        return np.empty(0, np.intp)
    low, usual, high = np.percentile(steps[:: max(1, len(steps) // 100_000) | 1], [2, 50, 98])
    steady = high - low < 0.1 * usual
    return np.flatnonzero(steps > (2.5 * usual if steady else max(5 * usual, 0.05)))


def is_even(times: Floats) -> bool:
    """Rounded stamps and slight jitter count as even, but a pace that changes does not."""
    if len(times) < 3:
        return True
    period = (times[-1] - times[0]) / (len(times) - 1)
    strides = np.diff(times[::_STRIDE]) / (_STRIDE * period)
    return bool(np.diff(times).max() < 2.1 * period and (np.abs(strides - 1) < 0.1).all())
