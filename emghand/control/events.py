"""Event segmentation in causal form: one movement for each burst of activity, held until the burst ends."""

import math
from collections import deque

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController, Decision
from emghand.control.classifier import extractor_for, open_classifier
from emghand.control.model import Model
from emghand.control.vote import Vote
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST


class EventController(BaseController):
    """The envelope is the window's level, and the rolling mean and minimum look only backwards."""

    def __init__(self, model: Model, settings: ControlSettings | None = None) -> None:
        manifest, settings = model.manifest, settings or ControlSettings()
        signal, threshold = manifest.signal, settings.rest_threshold
        super().__init__(
            signal,
            Windower(signal.channels, manifest.window, manifest.step, manifest.filters),
            manifest.gestures,
            manifest.rest_threshold if threshold == "auto" else threshold,
        )
        self._extract = extractor_for(manifest)
        self._classify = open_classifier(model, sum(self._extract.widths(signal.channels, manifest.window)))
        self._offset, self._scale = np.array(manifest.scaler.offset), np.array(manifest.scaler.scale)
        self._vote = Vote(settings.vote)
        self._levels: deque[float] = deque(maxlen=manifest.event_history)
        self._steps_to_fill = manifest.window // manifest.step
        self._bar, self._age = math.inf, 0  # the event's threshold, and how many steps it has lasted

    def hold(self, gesture: str) -> None:
        super().hold(gesture)
        self._vote.hold(gesture)

    def _decide(self, window: Floats, sample: int) -> Decision:
        level = float(np.abs(window).mean())
        if not math.isfinite(level):
            self.skip()
            return Decision(sample, self.gesture, self.gesture, 0.0, 0.0)
        self._follow(level)
        if level < self.rest_threshold:
            return Decision(sample, self._vote.cast(REST, 1.0), REST, 1.0, level)
        scores = self._classify((self._extract(window) - self._offset) / self._scale).tolist()
        confidence = max(scores)
        guess = self.gestures[scores.index(confidence)]
        return Decision(sample, self._movement(guess, confidence), guess, confidence, level, scores)

    def _follow(self, level: float) -> None:
        self._levels.append(level)
        rolling = (2 * sum(self._levels) / len(self._levels) + min(self._levels)) / 3
        # Within an event the threshold may not rise, or the rolling mean would catch up with a long hold and end it.
        self._bar = min(self._bar, rolling) if self._age else rolling
        self._age = self._age + 1 if level > self._bar and level >= self.rest_threshold else 0

    def _movement(self, guess: str, confidence: float) -> str:
        if not self._age:
            return self._vote.cast(REST, 1.0)
        if self.gesture != REST:
            return self._vote.cast(self.gesture, 1.0)
        # A window that began before the event is partly rest. The vote also keeps rest while confidence is low.
        return self._vote.cast(guess, confidence if self._age >= self._steps_to_fill else 0.0)
