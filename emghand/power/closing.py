"""Watches one closing movement for the rise in the power that an object causes, and for the end of that rise."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median_high

from emghand.power.meter import Reading

# Power is judged by threes of readings, since a hand that is led by decisions surges once in each 60 ms.
START_S = 0.19  # servos start one after another, and until then the power is still climbing
RISE = 1.3  # times the running power. Two stalled fingers beside four that run make 1.5 or more
CLEAR = 1.8  # the same. Under this, the running fingers may hide the last one's touch
RUN_ON = 30.0  # degrees after the first touch, for the other fingers to reach the object
FLAT, FLAT_DEGREES = 0.94, 12.0  # with the power within this share over so much closing, those that touch have stalled


def ahead(angles: Mapping[str, float], of: Mapping[str, float]) -> float:
    """How far the finger that has closed most has closed."""
    return max(angle - of[name] for name, angle in angles.items())


class Closing:
    def __init__(self, angles: Mapping[str, float], now: float) -> None:
        self._start, self._began_at = angles, now
        self._angles, self._watts = deque([angles] * 6, maxlen=40), deque([0.0] * 6, maxlen=40)
        self._sum = self._paces = 0.0  # of the watts while it ran freely, and of its pace then
        self._count = 0
        self._touched: Mapping[str, float] | None = None  # the angles when the power rose

    def stops(self, reading: Reading, angles: Mapping[str, float], still_s: float, least: float) -> Mapping[str, float]:
        """Take a reading. Once the fingers should stop, returns angles at which the blocked ones are still stalled."""
        self._angles.append(angles)
        self._watts.append(reading.watts)
        before, *latest = list(self._watts)[-4:]
        if not self._touched and reading.at - self._began_at > START_S:
            # When a servo's frame slips past a tick, the power dips for two readings. Those must not be all there is.
            running = before if self._count > 1 else max(list(self._watts)[-6:-3])
            self._sum, self._count = self._sum + running, self._count + 1
            self._paces += ahead(self._angles[-4], self._angles[-7])
        usual, watts = self._sum / self._count if self._count else math.inf, sum(latest) / 3
        if self._count and (faster := ahead(angles, self._angles[-4]) * self._count / max(self._paces, 1.0)) > 1.25:
            usual *= faster  # the wearer has sped up
        raised = watts > max(RISE * usual, usual + least) and min(latest) > 1.2 * usual
        self._touched = (self._touched or self._angles[-4]) if raised else None
        if not self._touched:  # once its commands have stopped, an empty hand's power only falls
            return angles if still_s > 0.1 and watts > 1.15 * usual else {}
        flat = self._flat_readings()
        stalled = self._angles[-flat - 3]
        met = flat >= 2 and ahead(angles, stalled) >= FLAT_DEGREES and ahead(angles, self._touched) >= RUN_ON
        if not (met or still_s >= 0.03):
            return {}
        if watts < CLEAR * usual:
            return angles
        # The fingers that started first have run furthest into the object.
        closed = [angle - self._start[name] for name, angle in stalled.items()]
        most = median_high([by for by in closed if by > 0] or [0.0]) + 4
        return {name: min(angle, self._start[name] + most) for name, angle in stalled.items()}

    def _flat_readings(self) -> int:
        watts = list(self._watts)
        at, least = len(watts), FLAT * sum(watts[-3:])
        while at > 6 and sum(watts[at - 4 : at - 1]) >= least:
            at -= 1
        return len(watts) - at
