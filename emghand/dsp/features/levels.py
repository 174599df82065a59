"""The default features: how strong each channel is, and which way it is heading."""

import numpy as np

from emghand.dsp.features.registry import feature
from emghand.dsp.features.window import Window, mean
from emghand.dsp.signal import Floats


@feature
def levels(w: Window, floor: float = 1.0) -> Floats:
    """Log amplitude of each third of the window, then each channel's share of the newest third."""
    third = w.size // 3
    parts = [mean(w.magnitude[..., w.size - (n + 1) * third : w.size - n * third]) + floor for n in range(3)]
    share = parts[0] / parts[0].sum(axis=-1, keepdims=True)
    return np.concatenate([*np.log(parts), share], axis=-1)
