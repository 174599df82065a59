"""Watches one closing movement for the rise in the power that an object causes, and says where the fingers stop."""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from emghand.power.meter import Reading
from emghand.power.probe import FULL_STEP

# Power is judged by threes of readings, since a hand that is led by decisions surges once in each 60 ms.
START_S = 0.19  # servos start one after another, and until then the power is still climbing
FULL_PACE, FULL_SPEED = 3 * FULL_STEP, 50 * FULL_STEP  # degrees in three readings, and in a second
RISE = 1.3  # times the running power. Two stalled fingers beside four that run make 1.5 or more
RUNNING = 0.88  # of the start's surge: the most that is taken for the running power, at full speed
RUN_ON = 30.0  # degrees that a rise must last: five readings at full speed
# The fingers stop this many degrees past the middle of the rise, which brings the last of them near its stall in 99
# simulated grips of 100. At full speed the commands are already ahead of the fingers, by LEAD or more.
BEYOND, LEAD = 25.0, 8.0
# A rise under this share of the start's surge may be the first finger's alone, which is so far ahead of the usual one.
ONE_FINGER, HEAD_START = 0.6, 2 * FULL_STEP
SLOW_SERVO = 255.0  # degrees a second. To wait only for one of 300 took its arrival for a finger's in 1 grip of 100
COAST_S = 0.03


class Stop(NamedTuple):
    angles: Mapping[str, float]
    lag_s: float = 0.0  # how long after its command a slow servo may get there


def ahead(angles: Mapping[str, float], of: Mapping[str, float]) -> float:
    """How far the finger that has closed most has closed."""
    return max(angle - of[name] for name, angle in angles.items())


class Closing:
    def __init__(self, angles: Mapping[str, float], now: float) -> None:
        self._start, self._began_at, self._read_at = angles, now, now
        self._angles, self._watts = deque([angles] * 7, maxlen=7), deque([0.0] * 7, maxlen=7)
        self._sum = self._paces = 0.0  # of the watts while it ran freely, and of its pace then
        self._count = 0
        self._surge, self._flat_out = 0.0, False  # of the start: the most watts, and whether it was at full speed
        self._slow = 0.0  # the degrees that a slow servo has closed
        self._rise: list[tuple[float, float]] = []  # the degrees closed and the watts, since the power rose

    def stop(self, reading: Reading, angles: Mapping[str, float], still_s: float, least: float) -> Stop | None:
        """Take a reading. Once the fingers should stop, returns angles at which the blocked ones are stalled."""
        self._angles.append(angles)
        self._watts.append(reading.watts)
        self._slow = min(self._slow + SLOW_SERVO * (reading.at - self._read_at), self._closed(angles))
        self._read_at, latest = reading.at, list(self._watts)[-3:]
        watts, pace = sum(latest) / 3, ahead(angles, self._angles[-4])
        if reading.at - self._began_at <= START_S:
            self._surge = max(self._surge, watts)
            self._flat_out = ahead(angles, self._start) > 0.95 * FULL_SPEED * (reading.at - self._began_at + 0.02)
            return None
        if not self._rise:
            self._note_running()
        usual = self._usual(pace)
        if watts <= max(RISE * usual, usual + least) or min(latest) <= 1.2 * usual:
            self._rise = []
            # Once its commands have stopped, an empty hand's power only falls.
            return Stop(angles) if still_s > 0.1 and watts > 1.15 * usual else None
        self._rise += [(self._closed(self._angles[at]), self._watts[at]) for at in range(-1 if self._rise else -4, 0)]
        touched, closed = self._rise[0][0], self._rise[-1][0]
        level = self._middle(usual, watts) + BEYOND - LEAD * min(pace / FULL_PACE, 1)
        if self._flat_out and watts - usual < ONE_FINGER * self._surge:
            level += HEAD_START
        if still_s < 0.03:
            if closed < max(level, touched + RUN_ON):
                return None
            level = max(level, closed - FULL_STEP)  # a surge just before the touch makes the rise seem early
        # All alike, since those that started first have run furthest into the object, and the last may not be there.
        stops = {name: start + level for name, start in self._start.items()}
        return Stop(stops, (level - self._slow) / SLOW_SERVO + COAST_S)

    def _note_running(self) -> None:
        watts = list(self._watts)
        # When a servo's frame slips past a tick, the power dips for two readings. Those must not be all there is.
        self._sum += watts[-4] if self._count > 1 else max(watts[-6:-3])
        self._paces += ahead(self._angles[-4], self._angles[-7])
        self._count += 1

    def _usual(self, pace: float) -> float:
        """The watts of an empty hand at this pace."""
        usual, faster = self._sum / self._count, pace * self._count / max(self._paces, 1.0)
        usual *= faster if faster > 1.25 else 1.0
        # An object met within START_S spoils the mean. But to run at full speed takes less than to reach it.
        return min(usual, RUNNING * self._surge) if self._flat_out else usual

    def _middle(self, low: float, high: float) -> float:
        """The degrees closed at which one sudden step from `low` watts to `high` would have drawn as much."""
        steps = pairwise(self._rise)
        return self._rise[-1][0] - sum((b - a) * min(max((w - low) / (high - low), 0), 1) for (a, _), (b, w) in steps)

    def _closed(self, angles: Mapping[str, float]) -> float:
        """How far the usual closing finger has closed."""
        return median_high([by for name, angle in angles.items() if (by := angle - self._start[name]) > 0] or [0.0])
