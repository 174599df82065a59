"""What every controller shares: samples in, decisions out, and the sample count as the only clock."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emghand.config.control import ControlSettings
from emghand.control.manifest import SignalSpec
from emghand.control.modes import Modes
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.errors import InputError
from emghand.text import REST

UNREADABLE = ""  # the guess for a window that holds something other than numbers
FULL_EFFORT = 3.0  # in thresholds, where no training says how strong a grip is


class Decision(NamedTuple):
    sample: int  # the newest sample used, counted from the first
    gesture: str  # what the hand should do
    guess: str  # what this window alone looks like; rest means that the arm is relaxed
    confidence: float  # in the guess, from 0 to 1
    level: float  # what the rest threshold is compared with
    scores: Sequence[float] = ()  # one for each of the controller's gestures; empty below the threshold
    speed: float = 1.0  # the share of each servo's speed limit to use


class BaseController(ABC):
    def __init__(self, signal: SignalSpec, windower: Windower, gestures: Sequence[str], rest_threshold: float) -> None:
        self.signal = signal
        self.gestures = tuple(gestures)
        self.rest_threshold = rest_threshold
        self.gesture = REST
        self._windower = windower
        self._modes: Modes | None = None

    @property
    def refit_advised(self) -> bool:
        """Whether the signal has stopped resembling the training."""
        return False

    @property
    def samples_seen(self) -> int:
        return self._windower.count

    def set_modes(self, settings: ControlSettings) -> None:
        """Latch grips, or move at a speed that follows effort, as the settings say."""
        wanted = settings.proportional or settings.latch_until is not None
        self._modes = Modes(settings, self.gestures) if wanted else None

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take any number of samples (time x channels), and return a decision for each step they complete."""
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim != 2 or block.shape[1] != self.signal.channels:
            raise InputError(f"Expected samples x {self.signal.channels} channels, not {block.shape}.")
        decisions = []
        for window in self._windower.push(block):
            decision = self._decide(window, self._windower.count - 1)
            if self._modes:
                decision = self._apply(self._modes, decision, window)
            self.gesture = decision.gesture
            decisions.append(decision)
        return decisions

    def skip(self, missing: int = 0) -> None:
        """Note a gap in the stream. The gesture stays, but no window or vote spans the gap."""
        self._windower.skip(missing)
        self.hold(self.gesture)

    def hold(self, gesture: str) -> None:
        """Put `gesture` in force and forget the evidence so far. Subclasses with a vote extend this."""
        self.gesture = gesture

    def take_over(self, old: "BaseController") -> None:
        """Carry on from a controller of the same stream, keeping its samples and grip where they fit."""
        if old._windower.shape == self._windower.shape:
            self._windower = old._windower
        else:
            self._windower.skip(old.samples_seen)
        self.hold(old.gesture if old.gesture in self.gestures else REST)

    def _apply(self, modes: Modes, decision: Decision, window: Floats) -> Decision:
        gesture = modes.gesture(self.gesture, decision.gesture)
        if not modes.proportional or gesture == REST:  # letting go is never slowed
            return decision._replace(gesture=gesture)
        # Effort spent on some other gesture must not tighten a latched grip.
        effort = self._effort(window, gesture) if gesture == decision.gesture else 0.0
        return decision._replace(gesture=gesture, speed=modes.speed(effort))

    def _effort(self, window: Floats, gesture: str) -> float:
        """0 at the rest threshold and 1 at the gesture's full level, from the newest third of the window."""
        level = float(np.abs(window[:, -window.shape[1] // 3 :]).mean())
        span = self._full_level(gesture) - self.rest_threshold
        return (level - self.rest_threshold) / span if span > 0 else 1.0

    def _full_level(self, gesture: str) -> float:
        return FULL_EFFORT * self.rest_threshold

    def _unreadable(self, sample: int) -> Decision:
        """Treat a window that is not all numbers as a gap. It says nothing about the arm, not even rest."""
        self.skip()
        return Decision(sample, self.gesture, UNREADABLE, 0.0, 0.0)

    @abstractmethod
    def _decide(self, window: Floats, sample: int) -> Decision:
        """Decide on one filtered window (channels x time)."""
