"""Finds a rest level that creeps up towards a false grip. A muscle starts abruptly; drift rises evenly."""

from collections import deque
from itertools import pairwise

from emghand.daemon.faults import Fault, fault

BLOCK_S = 0.25
SPANS = (2, 3, 4, 8, 16, 32, 64, 128, 256, 512)  # in blocks: drift over 4 s, up to drift over 17 minutes
POINTS = 8  # with fewer, real rest levels line up by chance
EVENNESS = 4.0  # the largest rise from point to point, over the smallest
GROWTH = 2.0


class DriftWatch:
    def __init__(self) -> None:
        self.problem: Fault | None = None
        self._floors: deque[float] = deque(maxlen=POINTS * SPANS[-1])  # each block's lowest level
        self._block = 0
        self._clears_below = 0.0

    def note(self, time_s: float, level: float, threshold: float, at_rest: bool) -> None:
        """Take one decision's level. A grip that is being held is never called drift."""
        block = int(time_s / BLOCK_S)
        if block == self._block and self._floors:
            self._floors[-1] = min(self._floors[-1], level)
            return
        if self.problem and self._floors[-1] < self._clears_below:
            self.problem = None
            self._floors.clear()
        elif at_rest and not self.problem and level >= threshold:
            self._look()
        self._block = block
        self._floors.append(level)

    def _look(self) -> None:
        floors = list(self._floors)[::-1]
        for span in (span for span in SPANS if POINTS * span <= len(floors)):
            points = [min(floors[n * span : (n + 1) * span]) for n in range(POINTS)]
            rises = [newer - older for newer, older in pairwise(points)]
            if max(rises) < EVENNESS * min(rises) and points[0] >= GROWTH * points[-1]:
                self.problem = fault("rest_drift", level=floors[0])
                self._clears_below = (points[0] + points[-1]) / 2
                return
