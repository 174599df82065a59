"""Turns a trembling effort into a steady one, that still jumps at once when the wearer means it to."""

import math
from collections import deque
from typing import NamedTuple

TREMOR = 0.11  # of a muscle's level: a smooth envelope stays this near its mean
ROUGH_TREMOR = 0.35  # the same for raw signal, whose level is the mean of a short stretch of noise
WOBBLES = 3.0  # on an arm that trembles more, its tremor is taken to be this many times its usual change
PROOF = 4.5  # times the tremor beyond a smooth envelope's: a run of changes that adds up to this is no chance
MOST_AT_ONCE = 1.5  # times the tremor, so that a failing raw sensor is seen before its fall has added up
LEARNS_S = 2.0  # over which the usual change is averaged
SETTLES_S = 0.7  # after a change, the answer follows the mean for this long. That is about a cycle of the slowest sway
AVERAGES_S = 1.5
SLACK = 0.04  # of full effort: after that, the mean may drift this far before it drags the answer along
LOOSENS = 2.0  # times as far, to loosen a grip
UNSEEN_S = 0.2  # how long a sensor's trouble may go on before a check sees it
_LEAST_LEVEL = 1e-9


class Level(NamedTuple):
    mean: float = 0.0
    answer: float = 0.0
    since_s: float = 0.0  # the last change
    rise: float = 0.0  # how much the readings have lately added up to, above the mean and below it
    fall: float = 0.0


class Steadier:
    def __init__(self, step_s: float, *, rough: bool) -> None:
        self._step_s, self._tremor = step_s, ROUGH_TREMOR if rough else TREMOR
        self._wobble = 0.0  # as a share of the level
        self._lately = deque([Level()], maxlen=1 + math.ceil(UNSEEN_S / step_s))

    def restart(self) -> None:
        self._lately.append(Level())

    def forget(self) -> None:
        """Go back to before the last few readings, which may be the work of a trouble."""
        self._lately = deque([self._lately[0]], self._lately.maxlen)

    def follow(self, effort: float, zero: float) -> float:
        """From 0 to 1. `zero` is the effort at which there would be no signal, since tremor grows with the level."""
        size = max(self._lately[-1].mean - zero, _LEAST_LEVEL)
        level = self._weigh(self._lately[-1], math.log(max(effort - zero, _LEAST_LEVEL) / size))
        since_s = level.since_s + self._step_s
        mean = level.mean + (effort - level.mean) * self._step_s / min(since_s, AVERAGES_S)
        slack = max(SLACK, self._wobble * size) if since_s > SETTLES_S else 0.0
        answer = min(max(level.answer, mean - slack), mean + LOOSENS * slack)
        self._lately.append(level._replace(mean=mean, answer=answer, since_s=since_s))
        return min(max(answer, 0.0), 1.0)

    def _weigh(self, level: Level, change: float) -> Level:
        """Page's cumulative sum: a large change starts a new level at once, and a small one if it lasts."""
        tremor = max(self._tremor, WOBBLES * self._wobble)
        change = math.copysign(min(abs(change), MOST_AT_ONCE * tremor), change)
        if level.since_s >= SETTLES_S / 2:  # or every contraction's own rise would count as tremor
            self._wobble += (abs(change) - self._wobble) * self._step_s / LEARNS_S
        usual = max(TREMOR, tremor / 2)
        rise, fall = max(0.0, level.rise + change - usual), max(0.0, level.fall - change - usual)
        return Level() if max(rise, fall) > PROOF * (tremor - TREMOR) else level._replace(rise=rise, fall=fall)
