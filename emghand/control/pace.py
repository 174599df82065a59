"""Tells a contraction that is meant from a twitch or a creeping level: it rises at a muscle's pace, and it lasts."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

RISE_S = 1.0  # a muscle rises within this time, even when it is worked gently. Sweat takes many times as long
LASTS_S = 0.3  # longer than a twitch
SMOOTH_S = 0.1  # of the levels that a rise is measured from, so that one low reading is not taken for a start
WOBBLE = 0.5  # a level that is up already swings by itself, with tremor or noise, by less than this share
FORGETS = 2  # a pause undoes this many times its own length, so that twitches cannot add up


class Rise(NamedTuple):
    """What counts as one on a channel."""

    rest: float
    least: float

    def reached(self, start: float, level: float) -> bool:
        return level - start >= self.least + WOBBLE * max(0.0, start - self.rest)


class Pace:
    def __init__(self, step_s: float) -> None:
        self.risen = False  # whether some channel is up, and got there quickly
        self.lasted_s = 0.0  # how long it has been, with the muscle at work. It counts no further than twice LASTS_S
        self._step_s = step_s
        self._lately: deque[list[float]] = deque(maxlen=max(2, round(RISE_S / step_s)))
        self._from: list[float] = []  # the levels before the rise

    @property
    def deliberate(self) -> bool:
        return self.risen and self.lasted_s >= LASTS_S - 1e-9

    def follow(self, levels: Sequence[float], rises: Sequence[Rise], *, working: bool) -> None:
        """Take each channel's newest level, and what counts as a rise on it."""
        last, share = self._lately[-1] if self._lately else levels, min(1.0, self._step_s / SMOOTH_S)
        self._lately.append([old + share * (new - old) for old, new in zip(last, levels, strict=True)])
        if not (self.risen or self.lasted_s):  # one low reading does not end a contraction
            self._from = list(map(min, zip(*self._lately, strict=True)))
        self.risen = any(map(Rise.reached, rises, self._from, levels))
        change_s = self._step_s if self.risen and working else -FORGETS * self._step_s
        self.lasted_s = min(max(self.lasted_s + change_s, 0.0), 2 * LASTS_S)

    def interrupt(self) -> None:
        """The signal is unsound, so what came just before it may have been the trouble's work too."""
        self.lasted_s = 0.0
