"""The Controller: rest gate, features, network, vote."""

import math

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.base import BaseController, Decision
from emghand.control.classifier import extractor_for, open_classifier
from emghand.control.grip_profile import read_profile
from emghand.control.model import Model
from emghand.control.refit_advice import Drift
from emghand.control.vote import Vote
from emghand.dsp.features.window import mean
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST

FIRM = 0.75  # of a grip's trained level: from here its votes have their full weight
LEAST_STRENGTH = 0.15  # so that a gentle grip is only slower, and never refused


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
        profile = read_profile(model)
        self._drift = Drift(profile, manifest.step / signal.rate) if profile else None
        self._typical = {name: float(np.mean(levels)) for name, levels in profile.grips.items()} if profile else {}
        self._idle = profile.offset if profile else 0.0
        self.set_modes(settings)

    @property
    def refit_advised(self) -> bool:
        return self._drift is not None and self._drift.advised

    def hold(self, gesture: str) -> None:
        super().hold(gesture)
        self._vote.hold(gesture)

    def _decide(self, window: Floats, sample: int) -> Decision:
        window = np.ascontiguousarray(window)
        level = float(mean(np.abs(window).ravel()))
        if not math.isfinite(level):
            return self._unreadable(sample)
        if level < self.rest_threshold:
            decision = Decision(sample, self._vote.cast(REST, 1.0, quiet=True), REST, 1.0, level)
        else:
            decision = self._classified(window, sample, level)
        if self._drift:
            self._drift.watch(window, decision.guess != REST)
        return decision

    def _classified(self, window: Floats, sample: int, level: float) -> Decision:
        scores = self._classify((self._extract(window) - self._offset) / self._scale).tolist()
        confidence = max(scores)
        guess = self.gestures[scores.index(confidence)]
        self._vote.strength = self._strength(window, guess)
        return Decision(sample, self._vote.cast(guess, confidence), guess, confidence, level, scores)

    def _strength(self, window: Floats, guess: str) -> float:
        """From rest, a weak window counts for less: a twitch, or a grip still forming, is easily misread."""
        if self._vote.gesture != REST or (firm := FIRM * (self._typical.get(guess, 0.0) - self._idle)) <= 0:
            return 1.0
        newest = window[:, -window.shape[1] // 6 :]
        share = (float(mean(np.abs(newest).ravel())) - self._idle) / firm
        return max(LEAST_STRENGTH, min(max(share, 0.0), 1.0) ** 2)

    def _full_level(self, gesture: str) -> float:
        return self._typical.get(gesture) or super()._full_level(gesture)
