"""A window, or a stack of them, with the intermediates that features share."""

from functools import cached_property

import numpy as np

from emghand.dsp.signal import Floats

TINY = 1e-30


class Window:
    """`x` is ... x channel x time. Each intermediate is worked out once, when first asked for."""

    def __init__(self, x: Floats, rate: float) -> None:
        self.x = x
        self.rate = rate
        self.size: int = x.shape[-1]

    @cached_property
    def magnitude(self) -> Floats:
        return np.abs(self.x)

    @cached_property
    def slope(self) -> Floats:
        return self.x[..., 1:] - self.x[..., :-1]

    @cached_property
    def bend(self) -> Floats:
        return self.slope[..., 1:] - self.slope[..., :-1]

    @cached_property
    def centred(self) -> Floats:
        return centre(self.x)

    @cached_property
    def centred_squared(self) -> Floats:
        return self.centred * self.centred

    @cached_property
    def variance(self) -> Floats:
        return mean(self.centred_squared)

    @cached_property
    def slope_variance(self) -> Floats:
        return mean(centre(self.slope) ** 2)


def mean(values: Floats) -> Floats:
    result: Floats = np.add.reduce(values, axis=-1) / max(1, values.shape[-1])
    return result


def centre(values: Floats) -> Floats:
    """Remove the mean. Taking off the first value beforehand leaves a constant window exactly zero."""
    shifted = values - values[..., :1]
    return shifted - mean(shifted)[..., None]


def ratio(above: Floats, below: Floats) -> Floats:
    """A quotient that is 0 on a flat window, where both parts are."""
    return above / np.maximum(below, TINY)
