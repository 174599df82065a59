"""Stands between the grip's pose and the limiter, and keeps a finger that an object has stopped from stalling."""

import math
from collections.abc import Mapping

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.power.meter import Reading
from emghand.power.search import Finger, Level, Search, Senseless, Steps, spread
from emghand.text import REST

# A new pulse takes up to 20 ms to reach a servo. The monitor's mean is as long, and may be as old.
ANSWER_S, WHOLE_ANSWER_S = 0.045, 0.06  # for a change to begin to show, and to show in full
COAST_S = 0.12  # for a free finger to end a short move
ARRIVE_S = 0.18  # for servos at full speed to catch up with a command that has stopped
PATIENCE_S = 0.3  # a level that has not settled by then is taken as it is
START_S = 0.14  # servos start one after another, and each draws a surge
FLAT_DEGREES = 8.0  # with no more rise in the power over this much closing, the fingers that touch have stalled
FAST = 1000.0  # degrees a second, of all servos together: a finger then stalls before the power can show it
CLOSED_DEGREES = 4.0  # a finger that has closed less than this is not tried
CATCH_UP = 120.0  # degrees a second, for a finger that was held back and is closing again
TURN_S = 0.5  # after the pose last opened, until it may be closing again
TIGHTER = 0.15  # of the stall, for each further squeeze
SLACK_SHARE, SLACK_S = 0.3, 0.6  # this little of the holding power for this long means that the object has gone


class Grasp:
    """It only ever holds a finger back from the pose, so it can delay no opening."""

    def __init__(self, settings: Settings) -> None:
        self.held: dict[str, float] = {}  # by finger that presses on the object: its angle
        self.senseless = False  # whether the last search gave up on the monitor
        self._fingers: list[Finger] = []
        self._behind: dict[str, float] = {}  # by finger: how far the pose has run ahead of it
        self.wanted: Mapping[str, float] = settings.pose(REST)
        self._floors = settings.pose(REST)
        self._search: Search | None = None
        self._steps: Steps[None] | None = None
        self._idle = self._explained = self._stalled = 0.0  # watts: open; with no new finger blocked; before easing
        self._springs = 0.0  # the watts above idle that a closed, empty hand has been seen to draw
        self._run = _Run()
        self._probe = _Probe(0.0, 0.0)
        self._stepped_at = self._taut_at = self._opened_at = 0.0
        self._tried = False  # whether a search has been made since a finger last closed
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings, self._velocity = settings.power, settings.control.style == "velocity"

    @property
    def searching(self) -> bool:
        return self._search is not None

    def effort(self, reading: Reading) -> float:
        """How near the fingers are to a stall, from 0 to 1."""
        excess = reading.watts - self._idle - self._springs
        if self.held and self._stalled > self._idle:
            return min(max(excess / (self._stalled - self._idle), 0.0), 1.0)
        return float(excess >= self._settings.contact_watts)

    def forget(self) -> None:
        """The fingers are no longer where they were put."""
        self.interrupt()
        self.held, self._fingers, self._behind, self._tried = {}, [], {}, False
        self._explained = self._idle

    def interrupt(self) -> None:
        """End a search. Its fingers go back to the pose, which is the firmer grip."""
        self._search = self._steps = None

    def tighten(self) -> None:
        if self.held and not self._search:
            most = self._idle + self._settings.max_effort * (self._stalled - self._idle)
            search = Search(self.pose, {}, self._idle)
            aim = min(self._explained + TIGHTER * (self._stalled - self._idle), most)
            self._begin(search, search.tighten(self._fingers, aim), ARRIVE_S)

    def rest(self, angles: Pose, reading: Reading | None) -> None:
        """Call it while the hand is open and still."""
        self._floors = angles
        if reading:
            self._idle = self._explained = reading.watts

    def follow(self, wanted: Mapping[str, float], now: float, *, closing: bool) -> None:
        """Take the grip's pose. `closing` says that the wearer is asking for more just now."""
        elapsed, self._stepped_at = min(now - self._stepped_at, 0.1), now
        if wanted != self.wanted:
            if any(angle < self.wanted[name] for name, angle in wanted.items()):
                self._opened_at = now
            self._change(wanted)
        closing &= now - self._opened_at > TURN_S  # with one site, the contraction that opens looks just the same
        for name in [name for name in self._behind if closing and name not in self.held]:
            self._behind[name] -= CATCH_UP * elapsed
            if self._behind[name] <= 0:
                del self._behind[name]

    def feel(self, reading: Reading, angles: Pose, still_since: float | None, now: float) -> None:
        """Take a new reading of a hand that may hold something. `still_since` is when a pulse last changed."""
        if self._search:
            if level := self._probe.level(reading, still_since):
                self._advance(level, now)
            return
        least = self._settings.contact_watts + (0 if self.held else self._springs)
        blocked = self._run.blocked(reading, angles, least)
        if still_since is not None and reading.at - still_since >= ARRIVE_S:
            blocked = not self._tried and reading.watts - self._explained >= least
            self._watch_for_slack(reading)
        elif self._run.closing:
            self._tried, self._taut_at = False, reading.at
        floors = {n: at for n, at in self._floors.items() if n not in self.held and angles[n] - at > CLOSED_DEGREES}
        if blocked and floors:
            search = Search(angles, floors, self._explained)
            self._begin(search, search.ease(least), ARRIVE_S)

    @property
    def pose(self) -> Pose:
        """To aim for, in place of the grip's."""
        pose = dict(self.wanted)
        for name, behind in self._behind.items():
            pose[name] = min(pose[name], max(pose[name] - behind, self._floors[name]))
        limits = self._search.angles if self._search else self.held
        return {name: min(angle, limits.get(name, angle)) for name, angle in pose.items()}

    def _change(self, wanted: Mapping[str, float]) -> None:
        before, pose, self.wanted = self.wanted, self.pose, wanted
        opening = [name for name, angle in wanted.items() if angle < before[name]]
        if self._velocity:
            # The closure may have run far ahead of a blocked finger, which must not wait for it to come back.
            self._behind |= {name: before[name] - pose[name] for name in opening if before[name] > pose[name]}
            self._behind = {name: by for name, by in self._behind.items() if wanted[name] > self._floors[name]}
        freed = {name for name in opening if self._velocity or wanted[name] < pose[name]}
        if opening:
            self.interrupt()
        if freed & self.held.keys():
            self.held = {name: angle for name, angle in self.held.items() if name not in freed}
            self._fingers = [finger for finger in self._fingers if finger.name in self.held]
            self._explained = self._explained if self.held else self._idle
        self._floors = {name: min(floor, wanted[name]) for name, floor in self._floors.items()}

    def _begin(self, search: Search, steps: Steps[None], wait_s: float) -> None:
        """The first level is taken `wait_s` after the last move."""
        next(steps)
        self._search, self._steps, self._probe, self._run = search, steps, _Probe(0.0, wait_s), _Run()

    def _advance(self, level: Level, now: float) -> None:
        assert self._search and self._steps
        search = self._search
        try:
            self._steps.send(level)
        except StopIteration:
            self._keep(search, now)
        except Senseless:
            self.interrupt()
            self.senseless = self._tried = True
        else:
            self._probe = _Probe(now, ANSWER_S, level.watts)

    def _keep(self, search: Search, now: float) -> None:
        self.interrupt()
        self._tried, self._taut_at = True, now
        if search.pressing:
            self._stalled = search.stalled - search.left_over + (self._stalled - self._explained if self.held else 0.0)
            self._fingers += search.pressing
            self.senseless = False
        self.held = {finger.name: search.angles[finger.name] for finger in self._fingers}
        if self.held:
            self._explained = search.watts - search.left_over  # so that a finger which was missed is tried again
            self._behind = {name: by for name, by in self._behind.items() if name not in self.held}
        elif search.tried:  # and all were free
            self._springs = max(self._springs, search.stalled - self._idle)

    def _watch_for_slack(self, reading: Reading) -> None:
        """With the object gone, or slipped, the fingers close on to the pose."""
        if not self.held or reading.watts - self._idle > SLACK_SHARE * (self._explained - self._idle):
            self._taut_at = reading.at
        elif reading.at - self._taut_at > SLACK_S:
            self.forget()


class _Probe:
    """Waits for the power to settle after a move."""

    def __init__(self, asked_at: float, wait_s: float, before: float = math.nan) -> None:
        self._asked_at, self._wait_s, self._before = asked_at, wait_s, before
        self._watts: list[float] = []

    def level(self, reading: Reading, still_since: float | None) -> Level | None:
        watts, noise = self._watts, spread(reading.watts)
        watts.append(reading.watts)
        waited_s = -1.0 if still_since is None else reading.at - max(still_since, self._asked_at)
        if waited_s < self._wait_s or len(watts) < 2:
            return None
        # Where nothing has changed there is nothing to wait for, and that is so at most steps.
        changed = any(not abs(one - self._before) < 2 * noise for one in watts)
        surged = max(watts) > max(self._before, watts[-1]) + 2 * noise
        least_s = COAST_S if surged else WHOLE_ANSWER_S if changed else 0.0
        if waited_s >= PATIENCE_S or (waited_s >= least_s and abs(watts[-1] - watts[-2]) < 2 * noise):
            return Level((watts[-1] + watts[-2]) / 2, max(watts))
        return None


class _Run:
    """Watches one closing movement for a rise in the power that its speed does not explain."""

    def __init__(self) -> None:
        self.closing = False
        self._last: tuple[float, float] | None = None  # a reading's time, and the sum of the angles then
        self._began_at = self._moved_at = -math.inf
        self._speed = self._usual_speed = 0.0
        self._usual = math.inf  # the least watts since the start
        self._top = self._rose_at = 0.0  # watts, and the furthest angle when they last rose

    def blocked(self, reading: Reading, angles: Pose, least_watts: float) -> bool:
        last, self._last = self._last, (reading.at, total := sum(angles.values()))
        self.closing = last is not None and total > last[1]
        if last is None or not self.closing:
            return False
        self._speed += 0.5 * ((total - last[1]) / (reading.at - last[0]) - self._speed)
        if reading.at - self._moved_at > START_S:
            self._began_at, self._usual = reading.at, math.inf
        self._moved_at, watts = reading.at, reading.watts
        if reading.at - self._began_at < START_S:
            return False
        if watts < self._usual:
            self._usual, self._usual_speed = watts, self._speed
        if watts > 1.08 * self._top or watts < 0.8 * self._top:
            self._top, self._rose_at = watts, max(angles.values())
        flat = self._speed > FAST or max(angles.values()) - self._rose_at >= FLAT_DEGREES
        expected = self._usual * max(1.0, self._speed / self._usual_speed)
        return watts > expected + max(least_watts, 0.5 * expected) and flat
