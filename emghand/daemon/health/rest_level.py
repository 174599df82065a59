"""Finds a rest level that creeps up towards a false grip. A muscle starts abruptly; drift rises evenly."""

from collections import deque
from itertools import islice, pairwise

from emghand.daemon.faults import Fault, fault

BLOCK_S = 0.25  # of signal, whose lowest level is kept
SPANS = (2, 3, 4, 8, 16, 32, 64, 128, 256, 512)  # in blocks: drift over 4 s to 17 minutes
POINTS = 8  # with fewer, real rest levels line up by chance
EVENNESS = 4.0  # the largest rise from point to point, over the smallest
GROWTH = 2.0  # from the first point to the last. With these two, no public recording is taken for drift
NEAR = 0.4  # of the rest threshold: a floor below this cannot be what took the level over it
HOVER_S = 3.0  # a wearer does not stay that near the threshold for so long before a grip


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
            if max(rises) < EVENNESS * min(rises) and points[0] >= GROWTH * points[-1]:
                self._found(points[0], points[-1])
                return

    def look_for_creep(self, threshold: float) -> None:
        """A sterner test, even or not, for direct control: it has no classifier to call a raised level rest."""
        blocks = round(HOVER_S / BLOCK_S)
        if not self.problem and len(self._floors) > blocks:
            lately = min(islice(reversed(self._floors), blocks))
            if lately >= NEAR * threshold and lately >= GROWTH * (once := min(self._floors)):
                self._found(lately, once)

    def _found(self, level: float, earlier: float) -> None:
        self.problem = fault("rest_drift", level=level)
        self._clears_below = (level + earlier) / 2
