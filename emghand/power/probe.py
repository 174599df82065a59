"""The angles that a search commands, and the level at which the power settles after each move."""

import math
from collections import deque
from collections.abc import Generator, Mapping
from typing import NamedTuple, TypeVar

# A new pulse takes up to 20 ms to reach a servo. The monitor's mean is as long, and may be as old.
ANSWER_S = 0.065  # for two readings to show a change in full
RING_S = 0.085  # the same if the power has risen, since a finger that moves draws for longer
PATIENCE = 12  # readings: a level that has not settled by then is taken as it is
FULL_STEP = 7.2  # degrees a tick, at the usual speed limit

Result = TypeVar("Result")


class Moment(NamedTuple):
    now: float
    read_at: float
    watts: float
    still_s: float  # from the last change of a pulse to the reading
    angles: Mapping[str, float]  # as last sent
    wanted: Mapping[str, float]  # by the grip


Steps = Generator[None, Moment, Result]  # it changes the probe's angles, and is sent a moment at each tick


class Senseless(Exception):
    """The readings do not follow the fingers as any servo's would."""


def noise(watts: float) -> float:
    """The least change that is believed: three times the spread of a reading, if each servo's wanders by 2 %."""
    return 0.035 * watts + 0.1


class Probe:
    def __init__(self, angles: Mapping[str, float], floors: Mapping[str, float]) -> None:
        """No finger is opened past its angle in `floors`."""
        self.angles, self.floors = dict(angles), floors
        self.watts = 0.0  # the last settled level
        self.most_rise = math.inf  # from one settled level to the next, if the monitor is honest
        self.seen = Moment(0, 0, math.inf, 0, angles, angles)
        self._recent = deque([math.inf] * 3, maxlen=3)
        self.fell = 0.0  # watts, at the last move
        self.braking = 0.0  # watts that a finger which has not yet come to rest may add

    def settle(self, wait_s: float = ANSWER_S, agreeing: int = 2, under: float = -math.inf) -> Steps[float]:
        """Wait for a steady power, or one that is `under` so many watts. Returns how far it fell."""
        before, lowest, late, self.braking = self.watts, self.seen.watts, 0, 0.0
        while late < PATIENCE:
            watts = yield from self.look()
            lowest, recent = min(lowest, watts), list(self._recent)[-agreeing:]
            wait_s = max(wait_s, RING_S) if before and watts > lowest + noise(watts) else wait_s
            late += self.seen.still_s >= wait_s
            # Two readings that are just the same came from one conversion.
            steady = 0 < max(recent) - min(recent) < 0.8 * noise(watts) + (before and 0.05 * abs(before - watts))
            if (steady and late) or watts < under:
                break
        else:
            if not 0 < max(self._recent) - min(self._recent) < 4 * noise(watts):
                raise Senseless
        self._take((watts + recent[-2]) / 2 if steady else watts)
        return before - self.watts

    def move(self, degrees: Mapping[str, float], wait_s: float = ANSWER_S, may_add: float = 0.0) -> Steps[float]:
        """Returns how far the power fell. `may_add` is the watts that a move forward can account for."""
        for name, by in degrees.items():
            self.angles[name] = max(self.angles[name] + by, self.floors[name])
        self.most_rise += may_add
        fall = yield from self.settle(wait_s)
        self.most_rise -= may_add
        self.fell = max(fall, 0.0)
        return fall

    def look(self) -> Steps[float]:
        self.seen = yield
        self._recent.append(self.seen.watts)
        return self.seen.watts

    def _take(self, watts: float) -> None:
        if watts > self.watts + self.most_rise:
            raise Senseless
        self.watts = watts
