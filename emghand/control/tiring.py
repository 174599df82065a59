"""Keeps a long hold going as the muscle tires: the same pattern at a slowly sinking level is the same grip.

The limits were found by a search on the public recordings, as they are and with a synthetic fade.
"""

import math
from collections import deque
from collections.abc import Collection
from operator import mul, sub

from emghand.control.evidence import channel_levels
from emghand.dsp.signal import Floats

Levels = list[float]  # one for each channel. So few numbers are quicker without numpy

LOOK_S = 0.24  # between looks at the levels, which cost too much to take from every window
RESTS = 8  # looks at rest that are kept. Their lowest is rest, since the last may hold the start of the grip
FORMING = 3  # looks, whose mean is the hold's first pattern
FORMED = 7  # looks, after which that is taken again, clear of the burst that a grip starts with
# The recent pattern is from these looks back. The newest two are left out, since a vote takes that long to win.
RECENT = slice(-6, -2)
SUDDEN = 0.7  # of the recent strength. A fall to below this is letting go
# A muscle tires by under this share of its first strength each second. A wearer who eases off faster means to.
PACE = 0.05
SPENT = 0.22  # of the first strength. Below this the arm has relaxed, however slowly it got there
ALIKE = 0.85  # the least cosine between the pattern now and each of the other two
# Some grips differ by little more than strength, so it takes more to overrule another grip than to overrule rest.
VERY_ALIKE = 0.97
SETTLED = 12  # looks, or about 3 s. Until then, the first grip may be a mistake that the vote should correct
STRONGER = 1.15  # times the first strength: an arm that works harder has not tired


class TiringHold:
    """Call `follow` for each window and `restart` at each change of grip. Ask `goes_on` before allowing a change."""

    def __init__(self, step_s: float) -> None:
        self._every = max(1, round(LOOK_S / step_s))
        self._count = self._age = 0  # windows in all, and looks at this hold
        self._rests: deque[Levels] = deque(maxlen=RESTS)
        self._looks: deque[Levels] = deque(maxlen=-RECENT.start)
        self._rest: Levels = []
        self._first: Levels = []
        self._look_s = self._every * step_s
        self._least_tired = 0.0  # the strength that tiring alone could have left by now

    def follow(self, window: Floats, *, holding: bool) -> None:
        self._count += 1
        if self._count % self._every:
            return
        (self._looks if holding else self._rests).append(channel_levels(window).tolist())
        if not holding:
            self._rest = list(map(min, zip(*self._rests, strict=True)))
        self._age = self._age + 1 if holding else 0
        if self._age in (FORMING, FORMED):
            self._first, self._least_tired = _mean(list(self._looks)[-FORMING:]), 0.0
        if self._age > FORMING and self._rests:
            now, first = (math.hypot(*self._above_rest(levels)) for levels in (_mean(self._looks), self._first))
            self._least_tired = max(min(now, first), self._least_tired - PACE * self._look_s * first)

    def restart(self) -> None:
        self._age = 0
        self._looks.clear()

    def restart_unless_formed(self) -> None:
        """For a time in which the grip stays whatever the arm does, or a relaxed arm would be learnt as the hold."""
        if self._age < FORMED:
            self.restart()

    def goes_on(self, window: Floats, *, swapping: bool) -> bool:
        """Whether this window is only a tired form of the hold. `swapping` says that it looks like another grip."""
        if not self._rests or self._age < (SETTLED if swapping else FORMING + 1):
            return False
        pattern, first = self._above_rest(channel_levels(window).tolist()), self._above_rest(self._first)
        now, at_first = math.hypot(*pattern), math.hypot(*first)
        if not max(SUDDEN * self._least_tired, SPENT * at_first) < now < STRONGER * at_first:
            return False
        recent, least = self._above_rest(_mean(list(self._looks)[RECENT])), (VERY_ALIKE if swapping else ALIKE) * now
        return now > SUDDEN * math.hypot(*recent) and all(
            sum(map(mul, levels, pattern)) > least * math.hypot(*levels) for levels in (recent, first)
        )

    def _above_rest(self, levels: Levels) -> Levels:
        return list(map(sub, levels, self._rest))


def _mean(looks: Collection[Levels]) -> Levels:
    return [sum(levels) / len(looks) for levels in zip(*looks, strict=True)]
