"""Finds a rest level that creeps up towards a false grip. A muscle starts abruptly; drift rises evenly."""

from collections import deque
from itertools import pairwise

from emghand.daemon.faults import Fault, fault

BLOCK_S = 0.25  # of signal, whose lowest level is kept
SPANS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512)  # in blocks: drift over 4 s to 17 minutes
POINTS = 8  # with fewer, real rest levels line up by chance
LARGEST_RISE = 0.3  # from point to point, as a share of the whole. Even rises are each a seventh
GROWTH = 2.0  # from the first point to the last. With these two, no public recording is taken for drift
NEAR = 0.5  # of the rest threshold: a floor below this cannot be what took the level over it


class RestLevelWatch:
    def __init__(self) -> None:
        self.problem: Fault | None = None
        self._floors: deque[float] = deque(maxlen=POINTS * SPANS[-1])
        self._block = 0
        self._clears_below = 0.0

    def note(self, time_s: float, level: float, threshold: float, at_rest: bool) -> None:
        """Take one window's level. A grip that is being held is never called drift."""
        block = int(time_s / BLOCK_S)
        if block == self._block and self._floors:
            self._floors[-1] = min(self._floors[-1], level)
            return
        # A refit lifts the threshold over the new level, and that ends the fault too.
        if self.problem and self._floors[-1] < max(self._clears_below, NEAR * threshold):
            self.accept()
        elif at_rest and level >= threshold:
            self.look(threshold)
        self._block = block
        self._floors.append(level)

    def accept(self) -> None:
        """Take today's level for rest."""
        self.problem = None
        self._floors.clear()

    def look(self, threshold: float) -> None:
        """Also called just before a grip is taken, since direct control takes one within a single block."""
        if self.problem or len(self._floors) < POINTS or min(self._floors[-1], self._floors[-2]) < NEAR * threshold:
            return
        floors = list(self._floors)[::-1]
        for span in (span for span in SPANS if POINTS * span <= len(floors)):
            points = [min(floors[n * span : (n + 1) * span]) for n in range(POINTS)]
            rises = [newer - older for newer, older in pairwise(points)]
            if min(rises) > 0 and max(rises) < LARGEST_RISE * sum(rises) and points[0] >= GROWTH * points[-1]:
                self.problem = fault("rest_drift", level=floors[0])
                self._clears_below = (points[0] + points[-1]) / 2
                return
