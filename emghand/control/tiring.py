"""Keeps a long hold going as the muscle tires: the same pattern at a slowly sinking level is the same grip.

The limits were found by a search on the public recordings, as they are and with a synthetic fade.
"""

from collections import deque

import numpy as np

from emghand.control.evidence import Evidence
from emghand.dsp.signal import Floats
from emghand.text import IGNORE, REST

LOOK_S = 0.24  # between looks at the levels, which cost too much to take from every window
FORMED = 3  # looks in a row with one guess make a hold
RESTS = 8  # looks at rest that are kept. Their lowest is rest, since the last may hold the start of the grip
FOLLOWING = 0.3  # each look's share of the recent level, which so lags by under a second
SPENT = 0.15  # of the hold's first strength. Below this, the arm has relaxed, however slowly it got there
SUDDEN = 0.7  # of the recent strength. A fall to below this is letting go
ALIKE_NOW, ALIKE_AT_FIRST = 0.9, 0.8  # cosines between the pattern and the recent one, and the first one
# Some grips differ by little more than strength. So to overrule another grip, the arm must have tired a good deal.
TIRED = 0.7  # of the first strength
BREAK_S = 0.3  # a hold that has not gone on for this long is over


class TiringHold:
    """It follows the arm's own guesses, and like all evidence does not know what the hand holds."""

    def __init__(self, step_s: float) -> None:
        self._every, self._patience = max(1, round(LOOK_S / step_s)), max(1, round(BREAK_S / step_s))
        self._count = self._misses = 0
        self._rests: deque[Floats] = deque(maxlen=RESTS)
        self._forming: list[Floats] = []
        self._guess = self._gesture = ""  # at the last look, and of the hold if there is one
        self._rest = self._first = self._recent = np.zeros(1)

    def follow(self, window: Floats, evidence: Evidence) -> Evidence:
        """The same evidence, which sustains the hold's gesture if this window is only a tired form of it."""
        self._count += 1
        if self._gesture and evidence.guess != self._gesture:
            if self._goes_on(_levels(window) - self._rest, evidence.guess):
                evidence = evidence._replace(sustains=(*evidence.sustains, self._gesture))
                self._misses = 0
            else:
                self._misses += 1
                self._gesture = self._gesture if self._misses < self._patience else ""
        else:
            self._misses = 0
        if self._count % self._every == 0 and not self._misses:
            self._look(_levels(window), evidence.guess)
        return evidence

    def _look(self, levels: Floats, guess: str) -> None:
        if self._gesture:
            self._recent = self._recent + FOLLOWING * (levels - self._rest - self._recent)
        elif guess == REST:
            self._rests.append(levels)
        elif guess != IGNORE and self._rests:
            self._forming = [*self._forming, levels] if guess == self._guess else [levels]
            if len(self._forming) == FORMED:
                self._rest = np.minimum.reduce(self._rests)
                self._first = self._recent = np.add.reduce(self._forming) / FORMED - self._rest
                self._gesture, self._forming = guess, []
        self._guess = guess

    def _goes_on(self, pattern: Floats, guess: str) -> bool:
        now, recent, first = (float(np.sqrt(one @ one)) for one in (pattern, self._recent, self._first))
        sinking = recent < first * (1 if guess in (REST, IGNORE) else TIRED) and now > max(
            SUDDEN * recent, SPENT * first
        )
        alike = (
            pattern @ self._recent > ALIKE_NOW * now * recent and pattern @ self._first > ALIKE_AT_FIRST * now * first
        )
        return bool(sinking and alike)


def _levels(window: Floats) -> Floats:
    """Each channel's, over the newer half: a whole window would be slow to show the arm letting go."""
    newer = window[:, window.shape[1] // 2 :]
    levels: Floats = np.add.reduce(np.abs(newer), axis=1) / newer.shape[1]
    return levels
