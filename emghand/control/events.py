"""Event segmentation in causal form: one movement for each burst of activity, held until the burst ends."""

import math
from collections import deque

import numpy as np

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.base import Decision
from emghand.control.controller import Controller
from emghand.control.manifest import Manifest
from emghand.control.model import Model
from emghand.control.vote import Vote
from emghand.dsp.signal import Floats
from emghand.text import REST

# A movement cannot be corrected within its event, so it must be likelier than all the others together.
LEAST_CONFIDENCE = 0.5


class EventVote(Vote):
    """The envelope is each window's level, and its rolling mean and minimum look only backwards."""

    def __init__(self, settings: VoteSettings, manifest: Manifest) -> None:
        super().__init__(settings)
        self._levels: deque[float] = deque(maxlen=manifest.event_history)
        self._steps_to_fill = manifest.window // manifest.step
        self._threshold, self._age = math.inf, 0  # the event's, and how many steps it has lasted

    def follow(self, level: float, floor: float) -> None:
        self._levels.append(level)
        rolling = (2 * sum(self._levels) / len(self._levels) + min(self._levels)) / 3
        # Within an event the threshold may not rise, or the rolling mean would catch up with a long hold and end it.
        self._threshold = min(self._threshold, rolling) if self._age else rolling
        self._age = self._age + 1 if level > self._threshold and level >= floor else 0

    def cast(self, guess: str, confidence: float, *, quiet: bool = False) -> str:
        if not self._age:
            return super().cast(REST, 1.0, quiet=quiet)
        if self.gesture != REST:
            return super().cast(self.gesture, 1.0)
        # A window that began before the event is partly rest.
        sure = self._age >= self._steps_to_fill and confidence > LEAST_CONFIDENCE
        return super().cast(guess, confidence if sure else 0.0)


class EventController(Controller):
    def __init__(self, model: Model, settings: ControlSettings | None = None) -> None:
        super().__init__(model, settings)
        self._vote = self._events = EventVote((settings or ControlSettings()).vote, model.manifest)

    def _decide(self, window: Floats, sample: int) -> Decision:
        if math.isfinite(level := float(np.abs(window).mean())):
            self._events.follow(level, self.rest_threshold)
        return super()._decide(window, sample)
