"""Turns examples into rows of features, varied afresh each time they are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.features import FeatureSpec
from emghand.dsp.features.levels import level_row
from emghand.dsp.signal import Floats, SignalKind
from emghand.training.blended_classifier import Batch
from emghand.training.constants_by_kind import SMOOTH, Tuning, tuning_for
from emghand.training.examples import Examples
from emghand.training.vary_examples import varied

FLOOR = 0.015  # of a strong window's level
JITTER = 0.6  # of its own spread, added to each feature that goes beside `levels`


@dataclass(frozen=True)
class FeaturePlan:
    """`levels` is made afresh from each variation of the amplitudes. The others are measured once."""

    floor: float | None  # None when the features do not start with `levels`
    others: Sequence[FeatureSpec]
    tuning: Tuning = SMOOTH
    placement: float = 1.0  # how much of the usual change in electrode placement to allow for
    pedestal: Floats | float = 0.0  # each channel's offset, which effort and placement leave alone

    @classmethod
    def of(cls, specs: Sequence[FeatureSpec]) -> "FeaturePlan":
        floor = specs[0].params.get("floor", 0) if specs[0].name == "levels" else 0
        return cls(floor, specs[1:]) if floor > 0 else cls(None, specs)

    def suited_to(self, examples: Examples, kind: SignalKind) -> "FeaturePlan":
        # The filters have already taken the offset from raw signal.
        pedestal = 0.0 if kind == "raw" else np.percentile(examples.held(0).channel_levels, 1, axis=0)
        return replace(self, tuning=tuning_for(kind), pedestal=pedestal)

    @property
    def specs(self) -> list[FeatureSpec]:
        first = [] if self.floor is None else [FeatureSpec(name="levels", params={"floor": self.floor})]
        return [*first, *self.others]

    def rows(self, examples: Examples) -> Floats:
        """Unscaled, and as they were recorded."""
        if self.floor is None:
            return examples.others
        return np.hstack([level_row(examples.parts, self.floor), examples.others])

    def draw(
        self, examples: Examples, count: int, random: np.random.Generator, lost: NDArray[np.int64] | None = None
    ) -> Batch:
        """Unscaled rows for `count` examples, picked by weight. `lost` is a channel for each, which `levels` lacks."""
        picked = examples[random.choice(len(examples), count, p=examples.weights / examples.weights.sum())]
        if self.floor is None:
            return picked.others, picked.labels
        pedestal = np.minimum(picked.parts, self.pedestal)
        parts = pedestal + varied(picked.parts - pedestal, self.floor, self.tuning, self.placement, random)
        if lost is not None:
            parts[np.arange(count), :, lost] = 0
        others = picked.others + JITTER * picked.others.std(axis=0) * random.standard_normal(picked.others.shape)
        return np.hstack([level_row(parts, self.floor), others]), picked.labels


def noise_floor(examples: Examples) -> float:
    """In the signal's own units, so that counts and volts train alike."""
    return FLOOR * float(np.percentile(examples.levels, 90)) or 1.0
