"""Direct control: one or two muscle sites, a threshold for each, and no model."""

import math

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.base import FULL_EFFORT, BaseController, Decision
from emghand.control.manifest import SignalSpec
from emghand.control.vote import STEP_S, Vote
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST

WINDOW_S = 0.1
LET_GO = 0.7  # of its threshold: a site that is on stays on down to here, so that a wavering hold cannot chatter
CLEAR_LEAD = 1.2  # two sites closer than this ratio are a co-contraction, which asks for nothing


class DirectController(BaseController):
    """Levels and `rest_threshold` are in the units of the closing site."""

    def __init__(self, settings: ControlSettings) -> None:
        direct = settings.direct
        rate, two_sites = direct.sample_rate, direct.open_channel is not None
        sites = {direct.close_gesture: (direct.close_channel - 1, direct.close_threshold)}
        if direct.open_channel is not None:
            sites[direct.open_gesture] = (direct.open_channel - 1, direct.open_threshold)
        self._sites, self._close, self._open = sites, direct.close_gesture, direct.open_gesture
        self._toggles = settings.latch_until is not None and not two_sites
        length, step = max(1, round(WINDOW_S * rate)), max(1, round(STEP_S * rate))
        super().__init__(
            SignalSpec(rate=rate, channels=direct.channels, kind=direct.signal),
            Windower(direct.channels, length, step, default_filters(direct.signal, rate)),
            (REST, self._close, self._open) if two_sites or self._toggles else (REST, self._close),
            direct.close_threshold,
        )
        self._vote = Vote(settings.vote)
        self._meaning = REST  # of the contraction in progress, where one site both closes and opens
        self.set_modes(settings)

    def hold(self, gesture: str) -> None:
        super().hold(gesture)
        self._vote.hold(gesture)
        self._meaning = gesture

    def _decide(self, window: Floats, sample: int) -> Decision:
        strengths = self._strengths(window)
        if not math.isfinite(sum(strengths.values())):
            return self._unreadable(sample)
        guess, confidence = self._guess(strengths)
        if self._toggles and guess != REST:
            guess = self._toggled()
        strongest = max(strengths.values())
        gesture = self._vote.cast(guess, confidence, quiet=strongest < LET_GO)
        scores = [float(name == guess) for name in self.gestures]
        return Decision(sample, gesture, guess, confidence, strongest * self.rest_threshold, scores)

    def _strengths(self, window: Floats) -> dict[str, float]:
        """Each site's level, in its own thresholds."""
        return {name: float(np.abs(window[row]).mean()) / bar for name, (row, bar) in self._sites.items()}

    def _guess(self, strengths: dict[str, float]) -> tuple[str, float]:
        active = self._close if self._toggles and self._vote.gesture != REST else self._vote.gesture
        on = [name for name, strength in strengths.items() if strength >= (LET_GO if name == active else 1)]
        if not on:
            return REST, 1.0
        lead = max(on, key=strengths.__getitem__)
        clear = all(strengths[lead] >= CLEAR_LEAD * strengths[name] for name in on if name != lead)
        return lead, float(clear)

    def _toggled(self) -> str:
        """A new contraction opens a latched hand and closes any other, and means that until it ends."""
        if self._vote.gesture == REST:
            self._meaning = self._open if self.gesture == self._close else self._close
        return self._meaning

    def _effort(self, window: Floats, gesture: str) -> float:
        strengths = self._strengths(window)
        return (strengths.get(gesture, strengths[self._close]) - 1) / (FULL_EFFORT - 1)
