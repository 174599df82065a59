"""A window, or a stack of them, with the intermediates that features share."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats

T = TypeVar("T")

TINY = np.array(1e-30)  # as an array, because numpy converts a plain number afresh on every call


class Shared(Generic[T]):
    """`functools.cached_property` without its lock, which on Python 3.11 costs as much as the sums do."""

    def __init__(self, work_out: Callable[["Window"], T]) -> None:
        self._work_out, self._name = work_out, work_out.__name__

    def __get__(self, window: "Window", owner: type) -> T:
        value = window.__dict__[self._name] = self._work_out(window)
        return value


class Window:
    """`x` is ... x channel x time. Each intermediate is worked out once, when first asked for."""

    def __init__(self, x: Floats, rate: float) -> None:
        self.x = np.ascontiguousarray(x)  # numpy's loops over a slice cost more than this copy
        self.rate = rate
        self.size: int = x.shape[-1]

    @Shared
    def magnitude(self) -> Floats:
        return np.abs(self.x)

    @Shared
    def slope(self) -> Floats:
        return self.x[..., 1:] - self.x[..., :-1]

    @Shared
    def slope_pairs(self) -> tuple[Floats, Floats]:
        """Each slope, and the one before it. Copied once, since two uses of a slice cost more."""
        return self.slope[..., 1:].copy(), self.slope[..., :-1].copy()

    @Shared
    def bend(self) -> Floats:
        later, earlier = self.slope_pairs
        return later - earlier

    @Shared
    def centred(self) -> Floats:
        return self.x - centre_of(self.x, self.slope)

    @Shared
    def centred_squared(self) -> Floats:
        return self.centred * self.centred

    @Shared
    def variance(self) -> Floats:
        return mean(self.centred_squared)

    @Shared
    def slope_variance(self) -> Floats:
        return variance_of_change(self.slope)

    @property
    def bend_variance(self) -> Floats:
        return variance_of_change(self.bend)

    @Shared
    def mobility(self) -> Floats:
        return np.sqrt(ratio(self.slope_variance, self.variance))


def total(values: NDArray[Any]) -> Floats:
    """The sum over time. At these sizes a dot product is quicker than a reduction."""
    result: Floats = values.dot(_ones(values.shape[-1]))
    return result


def mean(values: Floats) -> Floats:
    result: Floats = values.dot(_shares(values.shape[-1]))
    return result


def centre_of(x: Floats, slope: Floats) -> Floats:
    """The mean, as the first value plus the slopes' part. Taking it off leaves a constant window exactly zero."""
    centre: Floats = x[..., :1] + slope.dot(_remaining(x.shape[-1]))
    return centre


def variance_of_change(changes: Floats) -> Floats:
    """The variance in one pass, which is accurate for differences because their mean is small."""
    average = mean(changes)
    return np.abs(mean(changes * changes) - average * average)


def ratio(above: Floats, below: Floats) -> Floats:
    """A quotient that is 0 on a flat window, where both parts are. `below` is never negative."""
    quotient: Floats = above / (below + TINY)
    return quotient


@lru_cache(maxsize=32)
def _remaining(size: int) -> Floats:
    """A column of the share of the window that comes after each slope."""
    return np.arange(size - 1.0, 0, -1)[:, None] / size


@lru_cache(maxsize=32)
def _ones(size: int) -> Floats:
    return np.ones(size)


@lru_cache(maxsize=32)
def _shares(size: int) -> Floats:
    return np.ones(size) / size
