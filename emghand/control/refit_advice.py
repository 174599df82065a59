"""Notices when the grips being made have stopped resembling the trained ones."""

import math
from collections import deque
from collections.abc import Sequence

from emghand.control.evidence import channel_levels
from emghand.control.grip_profile import Profile
from emghand.dsp.signal import Floats

# These were set on the public recordings, to warn on the next day and not on the same one.
LOOK_S = 0.2  # between looks at one contraction
ONSET_S = 0.6  # the start of a contraction resembles nothing
LOOKS_A_GRIP = 8  # so that one long, odd hold cannot raise the warning alone
MEMORY = 64  # looks: eight whole contractions
FEWEST = 32  # looks before any advice
EFFORT_SHARE = 0.5  # effort varies within a day, so a change that all channels share counts for less
# Distances are the root mean square over channels, in natural logarithms. Between these two, what matters is
# whether the look is still clearly nearer to one grip than to the next.
NEAR, FAR = 0.22, 0.7
AMBIGUOUS = 0.65
RAISE, CLEAR = 0.6, 0.3  # shares of the remembered looks that are unlike the training


class RefitAdvice:
    def __init__(self, profile: Profile, step_s: float) -> None:
        self.advised = False
        self._floor = profile.floor
        self._grips = [self._place(levels) for levels in profile.grips.values()]
        every, first = max(1, round(LOOK_S / step_s)), max(1, round(ONSET_S / step_s))
        self._looks = range(first, first + LOOKS_A_GRIP * every, every)
        self._age = 0
        self._unlikes: deque[bool] = deque(maxlen=MEMORY)

    def watch(self, window: Floats, active: bool) -> None:
        """Take each step's window, and whether the arm is contracting in it."""
        self._age = self._age + 1 if active else 0
        if self._age in self._looks:
            self._unlikes.append(self._unlike(channel_levels(window).tolist()))
            if len(self._unlikes) >= FEWEST:
                self.advised = sum(self._unlikes) > (CLEAR if self.advised else RAISE) * len(self._unlikes)

    def _unlike(self, levels: Sequence[float]) -> bool:
        place = self._place(levels)
        distances = sorted(math.dist(grip, place) / math.sqrt(len(place)) for grip in self._grips)
        nearest, second, *_ = [*distances, math.inf]
        return nearest > min(FAR, max(NEAR, AMBIGUOUS * second))

    def _place(self, levels: Sequence[float]) -> list[float]:
        logs = [math.log(level + self._floor) for level in levels]
        effort = (1 - EFFORT_SHARE) * sum(logs) / len(logs)
        return [log - effort for log in logs]
