"""The table of features, and the extractor that turns windows into rows."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from emghand.dsp.features.conditioning import Conditioning
from emghand.dsp.features.window import Window
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.text import nearest

Feature = Callable[..., Floats]
FeatureT = TypeVar("FeatureT", bound=Feature)

FEATURES: dict[str, Feature] = {}
_BATCH_VALUES = 250_000  # keeps a batch's intermediates in the cache, and memory flat


def feature(function: FeatureT) -> FeatureT:
    """Register `function(window, **params) -> ... x columns`. Models store its name, so never change it."""
    FEATURES[function.__name__.rstrip("_")] = function
    return function


class FeatureSpec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str
    params: dict[str, float] = Field(default_factory=dict)


class Extractor:
    def __init__(self, specs: Sequence[FeatureSpec], rate: float, conditioning: Conditioning | None = None) -> None:
        self._functions = [_bind(spec) for spec in specs]
        self._rate = rate
        self._conditioning = conditioning

    def __call__(self, window: Floats) -> Floats:
        """One row for one window (channel x time)."""
        return self.row(Window(window, self._rate))

    def row(self, shared: Window) -> Floats:
        """The same, for a caller that has a use for the window's intermediates too."""
        if self._conditioning:
            shared = Window(self._conditioning(shared.x), self._rate)
        return np.concatenate([function(shared) for function in self._functions], axis=-1)

    def table(self, windows: Floats) -> Floats:
        """A row for each of many windows (window x channel x time)."""
        batch = max(1, _BATCH_VALUES // (windows.shape[1] * windows.shape[2]))
        return np.concatenate([self(windows[at : at + batch]) for at in range(0, len(windows) or 1, batch)])

    def widths(self, channels: int, length: int) -> list[int]:
        """How many columns each feature gives."""
        flat = Window(np.zeros((channels, length)), self._rate)
        return [function(flat).shape[-1] for function in self._functions]


def _bind(spec: FeatureSpec) -> Callable[[Window], Floats]:
    if spec.name not in FEATURES:
        raise InputError(
            f"There is no feature '{spec.name}'; the nearest is '{nearest(spec.name, FEATURES)}'. "
            f"Choose from: {', '.join(sorted(FEATURES))}."
        )
    function = FEATURES[spec.name]
    known = list(inspect.signature(function).parameters)[1:]
    if unknown := sorted(set(spec.params) - set(known)):
        takes = ", ".join(known) or "none"
        raise InputError(f"Feature '{spec.name}' has no parameter '{unknown[0]}'. It takes: {takes}.")
    return partial(function, **spec.params) if spec.params else function
