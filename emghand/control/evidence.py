"""What one window shows of the arm. Nothing here knows what the hand holds."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emghand.control.manifest import SignalSpec
from emghand.control.pace import Rise
from emghand.dsp.features.window import mean
from emghand.dsp.knocks import LOOK_BACK_S
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower

STEP_S = 0.03  # between windows; the vote's default counts are tuned for it
FULL_EFFORT = 3.0  # in thresholds, where no training says how strong a grip is
LEAST_RISE = 1 / 6  # of a gesture's usual level: half of the way to where a threshold for it would lie
SWAYING = 0.1  # of the strongest trained level: about how much a grip's channels vary by themselves


class Evidence(NamedTuple):
    guess: str  # what this window alone looks like; rest is a relaxed arm, and ignore a movement that is no grip
    confidence: float  # in the guess, from 0 to 1
    level: float  # what the rest threshold is compared with
    scores: Sequence[float] = ()  # one for each gesture; empty below the threshold
    quiet: bool = False  # no muscle is at work
    firmness: float = 1.0  # up to 1, for a contraction as strong as the guessed grip was in training
    likeness: float = 1.0  # to any grip at all; 0 for a movement that is none
    ballot: tuple[str, float] | None = None  # the gesture and confidence to vote with, if not the guess's own
    sustains: Collection[str] = ()  # gestures that it is too weak to start, but that it keeps going
    efforts: Mapping[str, float] = {}  # by gesture: 0 at the rest threshold and 1 at full. For proportional speed
    tied: bool = False  # two sites are at work, and neither leads


UNREADABLE = Evidence("", 0.0, 0.0)  # a window that is not all numbers says nothing about the arm, not even rest


class WindowReader(ABC):
    """Turns filtered windows into evidence."""

    def __init__(self, signal: SignalSpec, windower: Windower, gestures: Sequence[str], rest_threshold: float) -> None:
        self.signal, self.windower = signal, windower
        windower.keep(round(LOOK_BACK_S * signal.rate))
        self.gestures, self.rest_threshold = tuple(gestures), rest_threshold
        self.patterns: Mapping[str, Sequence[float]] = {}  # each trained grip's typical level on each channel
        self.resting: Sequence[float] | None = None  # the same at rest, where the training says
        self.channels_in_use: Sequence[int] = range(signal.channels)
        self.identity: object = None  # equal for two readers that tell gestures apart in the same way

    @property
    def refit_advised(self) -> bool:
        """Whether the signal has stopped resembling the training."""
        return False

    @property
    def least_jolt(self) -> float:
        """A smaller one on a single channel could not sway a decision."""
        strongest = max(map(max, self.patterns.values()), default=0.0)
        return max(self.rest_threshold, SWAYING * strongest)

    def threshold_of(self, channel: int) -> float | None:
        """The level at which this channel alone starts a grip, if there is such a level."""
        return None

    def rest_and_raised(self, channel: int) -> tuple[float, float]:
        """This channel's level at rest, and the level from which it could sway a decision."""
        rest = self.resting[channel] if self.resting else 0.0
        return rest, rest + self.least_jolt / 2

    def rises(self, gesture: str) -> list[Rise]:
        """For each channel, how far it must rise to show that this gesture has begun."""
        levels = self.patterns.get(gesture, [FULL_EFFORT * self.rest_threshold] * self.signal.channels)
        rests = self.resting or [0.0] * len(levels)
        least = LEAST_RISE * max(map(operator.sub, levels, rests))
        return [Rise(rest, least) for rest in rests]

    def full_level(self, gesture: str) -> float:
        """The level of full effort, in the units of `rest_threshold`."""
        return FULL_EFFORT * self.rest_threshold

    def effort_at_zero(self, gesture: str) -> float:
        """What the effort would be with no signal at all."""
        span = self.full_level(gesture) - self.rest_threshold
        return -self.rest_threshold / span if span > 0 else 0.0

    def measure_rest(self, window: Floats) -> None:  # noqa: B027 (a model knows its rest from its training)
        """Take each window before any rise in its rest level has been taken off."""

    def take_over(self, old: "WindowReader") -> None:  # noqa: B027
        """Keep what another reader of the same stream has measured."""

    @abstractmethod
    def read(self, window: Floats) -> Evidence:
        """The window is channels x time."""


def mean_level(samples: Floats) -> float:
    return float(np.add.reduce(np.abs(samples).ravel())) / samples.size


def channel_levels(window: Floats) -> Floats:
    return mean(np.abs(window))
