"""The Controller: rest gate, features, network, vote."""

import math

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController, Decision
from emghand.control.classifier import extractor_for, open_classifier
from emghand.control.model import Model
from emghand.control.vote import Vote
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST


class Controller(BaseController):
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

    def hold(self, gesture: str) -> None:
        super().hold(gesture)
        self._vote.hold(gesture)

    def _decide(self, window: Floats, sample: int) -> Decision:
        level = float(np.abs(window).mean())
        if not math.isfinite(level):
            self.skip()
            return Decision(sample, self.gesture, self.gesture, 0.0, 0.0)
        if level < self.rest_threshold:
            return Decision(sample, self._vote.cast(REST, 1.0), REST, 1.0, level)
        scores = self._classify((self._extract(window) - self._offset) / self._scale).tolist()
        confidence = max(scores)
        guess = self.gestures[scores.index(confidence)]
        return Decision(sample, self._vote.cast(guess, confidence), guess, confidence, level, scores)
