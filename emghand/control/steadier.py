"""Turns a trembling effort into a steady one, that still jumps at once when the wearer means it to."""

import math

TREMOR = 0.11  # of a muscle's level: a smooth envelope stays this near its mean
ROUGH_TREMOR = 0.35  # the same for raw signal, whose level is the mean of a short stretch of noise
WOBBLES = 3.0  # on an arm that trembles more, its tremor is taken to be this many times its usual change
PROOF = 4.5  # times the tremor beyond a smooth envelope's: a run of changes that adds up to this is no chance
LEARNS_S = 2.0  # over which the usual change is averaged
SETTLES_S = 0.7  # after a change, the answer follows the mean for this long. That is about a cycle of the slowest sway
AVERAGES_S = 1.5
SLACK = 0.04  # of full effort: after that, the mean may drift this far before it drags the answer along
LOOSENS = 2.0  # times as far, to loosen a grip
MOST_AT_ONCE = 1.5  # times the tremor, so that a failing raw sensor is seen before its fall has added up
_LEAST_LEVEL = 1e-9


class Steadier:
    def __init__(self, step_s: float, *, rough: bool) -> None:
        self._step_s, self._tremor = step_s, ROUGH_TREMOR if rough else TREMOR
        self._wobble = 0.0  # as a share of the level
        self.restart()

    def restart(self) -> None:
        self._mean = self._answer = self._since_s = self._rise = self._fall = 0.0

    def follow(self, effort: float, zero: float) -> float:
        """From 0 to 1. `zero` is the effort at which there would be no signal, since tremor grows with the level."""
        level = max(self._mean - zero, _LEAST_LEVEL)
        if self._has_changed(math.log(max(effort - zero, _LEAST_LEVEL) / level)):
            self._since_s = self._rise = self._fall = 0.0
        self._since_s += self._step_s
        self._mean += (effort - self._mean) * self._step_s / min(self._since_s, AVERAGES_S)
        slack = max(SLACK, self._wobble * level) if self._since_s > SETTLES_S else 0.0
        self._answer = min(max(self._answer, self._mean - slack), self._mean + LOOSENS * slack)
        return min(max(self._answer, 0.0), 1.0)

    def _has_changed(self, change: float) -> bool:
        """Page's cumulative sum: a large change counts at once, and a small one if it lasts."""
        tremor = max(self._tremor, WOBBLES * self._wobble)
        change = math.copysign(min(abs(change), MOST_AT_ONCE * tremor), change)
        if self._since_s >= SETTLES_S / 2:  # or every contraction's own rise would count as tremor
            self._wobble += (abs(change) - self._wobble) * self._step_s / LEARNS_S
        usual = max(TREMOR, tremor / 2)
        self._rise, self._fall = max(0.0, self._rise + change - usual), max(0.0, self._fall - change - usual)
        return max(self._rise, self._fall) > PROOF * (tremor - TREMOR)
