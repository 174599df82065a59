"""Notices when the grips being made have stopped resembling the trained ones."""

from collections import deque

import numpy as np

from emghand.control.profile import Profile
from emghand.dsp.signal import Floats

LOOK_S = 0.2
ONSET_S = 0.6  # the start of a contraction resembles nothing
LOOKS_A_GRIP = 8  # so that one long, odd hold cannot raise the warning alone
MEMORY, FEWEST = 64, 32  # looks
EFFORT_SHARE = 0.5  # effort varies within a day, so a change that all channels share counts for less
FAR = 0.25  # root mean square over channels, in natural logarithms
RAISE, CLEAR = 0.6, 0.3  # shares of the remembered looks that are far from every grip


class Drift:
    def __init__(self, profile: Profile, step_s: float) -> None:
        self.advised = False
        self._floor = profile.floor
        self._grips = self._place(np.array(list(profile.grips.values())))
        every, first = max(1, round(LOOK_S / step_s)), max(1, round(ONSET_S / step_s))
        self._looks = range(first, first + LOOKS_A_GRIP * every, every)
        self._age = 0
        self._far: deque[bool] = deque(maxlen=MEMORY)

    def watch(self, window: Floats, active: bool) -> None:
        """Take each step's window, and whether the arm is contracting in it."""
        self._age = self._age + 1 if active else 0
        if self._age in self._looks:
            self._far.append(self.distance(np.abs(window).mean(axis=1)) > FAR)
            if len(self._far) >= FEWEST:
                self.advised = sum(self._far) > (CLEAR if self.advised else RAISE) * len(self._far)

    def distance(self, levels: Floats) -> float:
        """From these channel levels to the nearest trained grip."""
        return float(np.sqrt(((self._grips - self._place(levels)) ** 2).mean(axis=1).min()))

    def _place(self, levels: Floats) -> Floats:
        logs = np.log(levels + self._floor)
        place: Floats = logs - (1 - EFFORT_SHARE) * logs.mean(axis=-1, keepdims=True)
        return place
