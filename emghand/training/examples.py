"""Turns recordings into weighted examples, in a form that a change of gain can still be applied to."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from emghand.control.grip_profile import Profile
from emghand.control.manifest import SignalSpec
from emghand.dsp.features import Extractor, FeatureSpec
from emghand.dsp.features.levels import CUTS, amplitudes
from emghand.dsp.features.window import Window
from emghand.dsp.filters import Biquad
from emghand.dsp.signal import Floats
from emghand.dsp.windows import all_windows
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.training.constants_by_kind import tuning_for
from emghand.training.label_trust import fringes, trust

MIN_WINDOWS = 10  # about one whole window of fresh signal
# A movement is most like a grip as it starts, and as the opposing muscle brings the arm back. Both are brief, and often
# lie outside its label, so they weigh this much.
FRINGE_WEIGHT = 2.0
_BATCH_VALUES = 250_000  # so that a batch stays in the processor's cache


@dataclass(frozen=True)
class Framing:
    """How a signal is cut into windows."""

    signal: SignalSpec
    filters: Sequence[Biquad]
    window: int
    step: int


@dataclass(frozen=True)
class Examples:
    parts: Floats  # window x part x channel: the amplitudes that `levels` is made from
    others: Floats  # window x column: every other feature
    labels: NDArray[np.intp]  # 0 is rest
    weights: Floats
    steady: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: NDArray[np.intp] | NDArray[np.bool_]) -> "Examples":
        return Examples(*(getattr(self, column.name)[index] for column in fields(self)))

    @property
    def channel_levels(self) -> Floats:
        """Each channel's mean absolute value over the whole window."""
        return np.diff(CUTS) @ self.parts

    @property
    def levels(self) -> Floats:
        levels: Floats = self.channel_levels.mean(axis=1)
        return levels

    def held(self, label: int) -> "Examples":
        """The windows in which this gesture is steadily held."""
        return self[self.steady & (self.labels == label)]

    def balanced(self, rest_weight: float) -> "Examples":
        """The same examples with every grip weighing the same, however long it was recorded for."""
        weights = self.weights / np.bincount(self.labels, self.weights)[self.labels]
        weights[self.labels == 0] *= rest_weight
        return replace(self, weights=weights / weights.sum())

    def scaled(self, factor: float) -> "Examples":
        return replace(self, weights=self.weights * factor)


def joined(sets: Sequence[Examples]) -> Examples:
    return Examples(*(np.concatenate([getattr(one, column.name) for one in sets]) for column in fields(Examples)))


def examples_from(
    recordings: Sequence[Recording], framing: Framing, gestures: Sequence[str], others: Sequence[FeatureSpec]
) -> tuple[Examples, Examples]:
    """The trustworthy windows of recordings that conform to the signal. `gestures` starts with rest.

    Second come those of any other label, which are the movements to ignore, with their fringes.
    """
    sets = [measure(recording, framing, gestures, others) for recording in recordings]
    _check_enough(np.concatenate([one.labels for one in sets]), gestures, MIN_WINDOWS)
    newest = [one.parts[:, :2].mean(axis=(1, 2)) for one in sets]
    resting = np.median(np.concatenate([level[one.labels == 0] for one, level in zip(sets, newest, strict=True)]))
    tuning, step_s, kept, ignored = tuning_for(framing.signal.kind), framing.step / framing.signal.rate, [], []
    for one, level in zip(sets, newest, strict=True):
        trusted = trust(one.labels, level, float(resting), step_s, tuning.started)
        known = one.labels < len(gestures)
        kept.append(replace(one, weights=trusted.weights, steady=trusted.steady)[(trusted.weights > 0) & known])
        ignored.append(replace(one, weights=np.maximum(trusted.weights, 1))[~known])
        ignored.append(one[fringes(one.labels, len(gestures), step_s)].scaled(FRINGE_WEIGHT))
        if tuning.forming_weight:
            kept += _as_every_grip(one[trusted.forming & known].scaled(tuning.forming_weight), len(gestures) - 1)
    examples = joined(kept)
    _check_enough(examples.labels[examples.steady], gestures, 1)
    return examples.balanced(tuning.rest_weight), joined(ignored)


def _as_every_grip(examples: Examples, grips: int) -> list[Examples]:
    """Teaches the network to be unsure of these windows, so that they carry no weight in the vote."""
    shared = replace(examples.scaled(1 / grips), steady=np.zeros(len(examples), bool))
    return [replace(shared, labels=np.full(len(shared), grip + 1)) for grip in range(grips)]


def measure(recording: Recording, framing: Framing, gestures: Sequence[str], others: Sequence[FeatureSpec]) -> Examples:
    """Every window, weighing the same. A label that is not among `gestures` gets the number after theirs."""
    rate = framing.signal.rate
    windows, ends = all_windows(recording.samples, framing.window, framing.step, framing.filters)
    batch = max(1, _BATCH_VALUES // (framing.window * recording.channels))
    parts = [amplitudes(Window(windows[at : at + batch], rate)) for at in range(0, len(windows) or 1, batch)]
    table = Extractor(others, rate).table(windows) if others else np.empty((len(ends), 0))
    codes = np.array([gestures.index(name) if name in gestures else len(gestures) for name in recording.gestures])
    labels = codes[recording.known_labels[ends]]
    return Examples(np.concatenate(parts), table, labels, np.ones(len(ends)), np.ones(len(ends), bool))


def _check_enough(labels: NDArray[np.intp], gestures: Sequence[str], least: int) -> None:
    for gesture, count in zip(gestures, np.bincount(labels, minlength=len(gestures)), strict=False):
        if count < least:
            raise InputError(f"There is too little of '{gesture}' to learn from. Record a few seconds of it.")


def profile_of(examples: Examples, gestures: Sequence[str], floor: float, offset: float) -> Profile:
    grips = dict(zip(gestures[1:], typical_levels(examples)[1:].tolist(), strict=True))
    return Profile(floor=floor, offset=offset, grips=grips)


def typical_levels(examples: Examples) -> Floats:
    """The weighted median level while each gesture is held: gesture x channel."""
    held = (examples.held(label) for label in range(examples.labels.max() + 1))
    return np.array(
        [np.quantile(one.channel_levels, 0.5, axis=0, weights=one.weights, method="inverted_cdf") for one in held]
    )
