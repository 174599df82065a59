"""The two things that a search can do to a finger: move it and wait for the power, or sweep it back and watch."""

import math
from collections import deque
from collections.abc import Generator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

# A new pulse takes up to 20 ms to reach a servo. The monitor's mean is as long, and may be as old.
ANSWER_S = 0.065  # for two readings to show a change in full
RING_S = 0.085  # the same if the power has risen, since a finger that moves draws for longer
LAG_S = 0.015  # a reading shows the angles as they were reported this long before it
PATIENCE = 12  # readings: a level that has not settled by then is taken as it is
FULL_STEP = 7.2  # degrees a tick, at the usual speed limit
CREEPS_ON = 0.2  # of its fall: what a soft finger may still lose after it has seemed to settle

Result = TypeVar("Result")


class Moment(NamedTuple):
    now: float
    read_at: float
    watts: float
    still_s: float  # from the last change of a pulse to the reading
    angles: Mapping[str, float]  # as last sent
    wanted: Mapping[str, float]  # by the grip


Steps = Generator[None, Moment, Result]  # it changes the probe's angles, and is sent a moment at each tick


class Fall(NamedTuple):
    """The first reading of a sweep to show one."""

    watts: float
    felt: float  # the command that the servo was then obeying
    step: float  # degrees since the reading before
    at_once: bool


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
        self._fell = 0.0  # watts, at the last move
        self._surge = self._tail = 0.0  # of the last free finger; and the same, fading as it comes to rest
        self._tried = self._silent = False  # whether any finger has been swept; and has shown nothing at all

    def settle(self, wait_s: float = ANSWER_S, agreeing: int = 2, under: float = -math.inf) -> Steps[float]:
        """Wait for a steady power, or one that is `under` so many watts. Returns how far it fell."""
        before, lowest, late, self._tail = self.watts, self.seen.watts, 0, 0.0
        while late < PATIENCE:
            watts = yield from self._look()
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
        self._fell = max(fall, 0.0)
        return fall

    def sweep(self, name: str, step: float, near: float) -> Steps[Fall | None]:
        """Move it back until the power falls: at full speed to `near`, then by `step`. Returns None if it is free."""
        start, doubts = self.angles[name], 0
        creep = CREEPS_ON * self._fell if step >= FULL_STEP else 0.0  # only soft fingers are swept at full speed
        times, trail = [self.seen.now], [start]
        while trail[-1] > self.floors[name]:
            self.angles[name] = max(trail[-1] - (step if trail[-1] < near else FULL_STEP), self.floors[name])
            fall, least = self.watts - (yield from self._look()), noise(self.watts)
            times.append(self.seen.now)
            trail.append(self.seen.angles[name])
            if len(trail) == 2:  # too soon to show the sweep, so it is one more look at the level
                self.watts -= fall * (0.9 if fall > least else 0.5 if fall > -least / 2 else 0.0)
            elif fall > least + creep * 0.9 ** len(trail):
                if self._tried or doubts:
                    felt = float(np.interp(self.seen.read_at - LAG_S, times, trail))
                    by = max(trail[-2] - trail[-1], 1.0)
                    return Fall(fall, felt, by, start - felt < 1.5 * by)
                # So soon after the hand stopped, it may be a slow servo arriving. A true fall will show again.
                yield from self.move({name: start - self.angles[name]})
                doubts, times, trail = 1, [self.seen.now], [self.seen.angles[name]]
            elif self._surge and -fall > max(2 * least, self._tail) and len(trail) < 6 and not doubts:
                yield from self._stop_free(name, -fall)
                return None
            elif self._may_be_free(-fall, doubts, readings=len(trail) - 1):
                if (yield from self._surges(name, trail[-4:][0])):
                    return None
                if (doubts := doubts + 1) > 3:
                    raise Senseless
                times, trail = [self.seen.now], [self.seen.angles[name]]
            self._tail *= 0.7
        if self._silent:
            raise Senseless
        self._silent = True
        yield from self.move({name: start - trail[-1]})
        return None

    def _may_be_free(self, rise: float, doubts: int, *, readings: int) -> bool:
        """A free finger surges as it starts. The first is tested whatever it shows, to learn how large that is."""
        least = noise(self.watts)
        if not self._tried and readings > 2:
            self._tried = True
            return True
        hint = max(least / 2, self._surge / 4) if self._surge else 0.8 * least
        early = readings < 7 and doubts < (1 if self._surge else 2)  # with no surge to go by, one test may miss it
        return rise > max(hint if early else 2 * least, self._tail / 3)

    def _surges(self, name: str, back_to: float) -> Steps[bool]:
        """Turn it round, which draws twice the surge from a free finger, and nothing from a stalled one."""
        self.angles[name], self._tried = back_to, True
        rises = yield from self._rises(5)
        surge = sum(sorted(rises[1:])[-2:]) / 2
        if surge < max(noise(self.watts), 0.45 * self._surge) or len(rises) == PATIENCE:
            self._take(self.watts + min(rises[-2:]))
            return False
        self._note_surge(surge, rises[-1])
        return True

    def _stop_free(self, name: str, rise: float) -> Steps[None]:
        """Its start showed too plainly to need turning round."""
        self.angles[name] = self.seen.angles[name]
        rises = yield from self._rises(3, rise)
        self._note_surge(0.75 * sum(sorted([rise, *rises])[-2:]), rises[-1])  # a turn draws about half as much again

    def _rises(self, readings: int, peak: float = 0.0) -> Steps[list[float]]:
        """The watts over the level, for so many readings and then until a surge has passed."""
        least, rises = noise(self.watts), list[float]()
        while len(rises) < readings or (rises[-1] > max(0.3 * max(peak, *rises), least) and len(rises) < PATIENCE):
            rises.append((yield from self._look()) - self.watts)
        return rises

    def _note_surge(self, surge: float, left: float) -> None:
        self._surge = self._tail = surge
        self.watts += min(left + noise(self.watts) / 3, 0.0)  # a slow servo may have run when the level was taken

    def _take(self, watts: float) -> None:
        if watts > self.watts + self.most_rise:
            raise Senseless
        self.watts = watts

    def _look(self) -> Steps[float]:
        self.seen = yield
        self._recent.append(self.seen.watts)
        return self.seen.watts
