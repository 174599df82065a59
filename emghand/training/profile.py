"""Sums up each grip by its typical level on each channel."""

from collections.abc import Sequence

import numpy as np

from emghand.control.grip_profile import Profile
from emghand.dsp.signal import Floats
from emghand.training.examples import Examples


def profile_of(examples: Examples, gestures: Sequence[str], floor: float, offset: float) -> Profile:
    grips = dict(zip(gestures[1:], typical_levels(examples)[1:].tolist(), strict=True))
    return Profile(floor=floor, offset=offset, grips=grips)


def typical_levels(examples: Examples) -> Floats:
    """The weighted median level while each gesture is held: gesture x channel."""
    held = (examples.held(label) for label in range(examples.labels.max() + 1))
    return np.array(
        [np.quantile(one.channel_levels, 0.5, axis=0, weights=one.weights, method="inverted_cdf") for one in held]
    )
