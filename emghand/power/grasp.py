"""Stands between the grip's pose and the limiter, and keeps a finger that an object has stopped from stalling."""

from collections.abc import Mapping

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.power.closing import Closing, Stop, ahead
from emghand.power.meter import Reading
from emghand.power.probe import Moment, Probe, Senseless, Steps, noise
from emghand.power.search import ENOUGH, Mistaken, Search
from emghand.text import REST

ARRIVE_S = 0.3  # for slow servos to catch up with a command that has stopped
FRESH_S = 0.015  # a reading that comes sooner than this after the last is mostly the same conversion
CLOSED_DEGREES = 4.0  # a finger that has closed less than this is not tried
CATCH_UP = 120.0  # degrees a second, for a finger that was held back and is closing again
TURN_S = 0.5  # after the pose last opened, until it may be closing again
TIGHTER = 0.15  # of the stall, for each further squeeze
SLACK_SHARE, SLACK_S = 0.3, 0.6  # this little of the holding power for this long means that the object has gone
GENTLE = 35.0  # degrees a second, for each held finger: a free one closes on at this, and adds little to the current


class Grasp:
    """It only ever holds a finger back from the pose, so it can delay no opening."""

    def __init__(self, settings: Settings) -> None:
        self.held: Pose = {}  # by finger that presses on the object: its angle
        self.senseless = False  # whether the last search gave up on the monitor
        self.wanted: Mapping[str, float] = settings.pose(REST)
        self._floors = self._angles = settings.pose(REST)  # where each finger began to close, and was last seen
        self._waiting: Pose = {}  # by finger that a search found free: its angle, as it closes on
        self._behind: Pose = {}  # by finger: how far the pose has run ahead of it
        self._closing: Closing | None = None
        self._search: Search | None = None
        self._steps: Steps[None] | None = None
        self._idle = self._explained = 0.0  # watts: open; and with no new finger blocked
        self._stall = self._width = 0.0  # of one held finger: the watts of its stall, and the degrees to it
        self._springs = 0.0  # the watts above idle that a closed, empty hand has been seen to draw
        self._stepped_at = self._felt_at = self._taut_at = self._opened_at = 0.0
        self._tried = False  # whether a search has found nothing since the pose last changed
        self._mistaken = False  # whether the last search was given up, so that the next gets no second try
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings, self._velocity = settings.power, settings.control.style == "velocity"

    @property
    def searching(self) -> bool:
        """Whether it is moving fingers of its own accord."""
        return bool(self._search or self._waiting)

    def effort(self, reading: Reading) -> float:
        """How near the fingers are to a stall, from 0 to 1."""
        excess = reading.watts - self._idle - self._springs
        if self.held:
            return min(max(excess / (self._stall * len(self.held)), 0.0), 1.0)
        return float(excess >= self._settings.contact_watts)

    def forget(self) -> None:
        """The fingers are no longer where they were put."""
        self.interrupt()
        self.held, self._behind, self._tried, self._explained = {}, {}, False, self._idle

    def interrupt(self) -> None:
        """End a search. Its fingers go back to the pose, which is the firmer grip."""
        self._search = self._steps = self._closing = None
        self._waiting = {}

    def tighten(self) -> None:
        if self.held and not self._search:
            stalled, search = self._stall * len(self.held), self._resume()
            most = min(self._explained + TIGHTER * stalled, self._settings.max_effort * stalled) - self._idle
            self._begin(search, search.tighten(list(self.held), self._stall, most))

    def rest(self, angles: Pose, reading: Reading | None) -> None:
        """Call it while the hand is open and still."""
        self._floors = self._angles = angles
        if reading:
            self._idle = self._explained = reading.watts

    def follow(self, wanted: Mapping[str, float], now: float, *, closing: bool) -> None:
        """Take the grip's pose. `closing` says that the wearer is asking for more just now."""
        elapsed, self._stepped_at = min(now - self._stepped_at, 0.1), now
        if wanted != self.wanted:
            if any(angle < self.wanted[name] for name, angle in wanted.items()):
                self._opened_at = now
            self._change(wanted)
        if self._waiting and not self._search:
            name = next(iter(self._waiting))  # one at a time
            self._waiting[name] += GENTLE * len(self.held) * elapsed
            if self._waiting[name] >= wanted[name]:
                del self._waiting[name]
        closing &= now - self._opened_at > TURN_S  # with one site, the contraction that opens looks just the same
        for name in [name for name in self._behind if closing and name not in self.held]:
            self._behind[name] -= CATCH_UP * elapsed
            if self._behind[name] <= 0:
                del self._behind[name]

    def feel(self, reading: Reading, angles: Pose, still_since: float | None, now: float) -> None:
        """Take a new reading of a hand that may hold something. `still_since` is when a pulse last changed."""
        if now - self._felt_at < FRESH_S:
            return
        before, self._angles, self._felt_at = self._angles, angles, now
        still_s = -1.0 if still_since is None else reading.at - still_since
        if self._search:
            self._advance(Moment(now, reading.at, reading.watts, still_s, angles, self.wanted))
            return
        least = self._settings.contact_watts + (0 if self.held else self._springs)
        if still_s >= ARRIVE_S:
            self._closing = None
            if reading.watts - self._explained >= least:
                self._ease(angles, Stop(angles), least)
            else:
                self._watch_for_slack(reading)
            return
        self._taut_at = now
        if not self._closing and ahead(angles, before) > 0 and not self.senseless:
            self._closing = Closing(before, reading.at)
        if self._closing and (stop := self._closing.stop(reading, angles, still_s, least)):
            self._ease(angles, stop, least)

    @property
    def pose(self) -> Pose:
        """To aim for, in place of the grip's."""
        pose = dict(self.wanted)
        for name, behind in self._behind.items():
            pose[name] = min(pose[name], max(pose[name] - behind, self._floors[name]))
        limits = self._search.probe.angles if self._search else self.held | self._waiting
        return {name: min(angle, limits.get(name, angle)) for name, angle in pose.items()}

    def _change(self, wanted: Mapping[str, float]) -> None:
        before, pose, self.wanted, self._tried = self.wanted, self.pose, wanted, False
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
            self._explained = self._explained if self.held else self._idle
        self._floors = {name: min(floor, wanted[name]) for name, floor in self._floors.items()}

    def _ease(self, angles: Pose, stop: Stop, least_watts: float) -> None:
        floors = {n: at for n, at in self._floors.items() if n not in self.held and angles[n] - at > CLOSED_DEGREES}
        if floors and not self._tried:
            pose = self.pose
            stops = {name: min(max(stop.angles[name], floor), pose[name]) for name, floor in floors.items()}
            search = Search(Probe(angles | stops, floors), self._explained)
            self._begin(search, search.ease(least_watts, stop.lag_s))

    def _resume(self) -> Search:
        """A search that goes on with the fingers which are held."""
        return Search(Probe(self.pose, self._floors), self._idle, self._width)

    def _begin(self, search: Search, steps: Steps[None]) -> None:
        next(steps)
        self._search, self._steps = search, steps

    def _advance(self, moment: Moment) -> None:
        assert self._search and self._steps
        try:
            self._steps.send(moment)
        except StopIteration:
            self._keep(self._search)
        except Senseless as trouble:
            self.interrupt()
            again = isinstance(trouble, Mistaken) and not self._mistaken
            self.senseless, self._tried, self._mistaken = not again, not again, True

    def _keep(self, search: Search) -> None:
        self.interrupt()
        angles, watts, self._mistaken = search.probe.angles, search.probe.watts, False
        self.held = {name: angles[name] for name in [*self.held, *search.sheds] if name not in search.lost}
        self._behind = {name: by for name, by in self._behind.items() if name not in self.held}
        self._waiting = {name: angle for name, angle in angles.items() if self.held and name not in self.held}
        self._tried = search.stalled > 0 and not search.sheds
        if search.sheds:
            self._stall, self._width, self.senseless = search.stall, search.width, False
            self._explained = min(watts, self._explained + ENOUGH * search.stalled)  # so a missed finger is tried again
        elif self.held:
            self._explained = self._explained if self._tried else watts
        elif self._tried and not search.lost:  # and all were free. A mistake here must not hide a stall for good
            self._springs = max(self._springs, min(search.stalled, self._settings.contact_watts))
        else:
            self._explained = self._idle

    def _watch_for_slack(self, reading: Reading) -> None:
        """A finger that has come loose is closed again. With the object gone, they all close on to the pose."""
        holding, lost = self._explained - self._idle, self._explained - reading.watts
        if not self.held or lost < max(holding / len(self.held) / 2, noise(reading.watts)):
            self._taut_at = reading.at
        elif reading.at - self._taut_at < SLACK_S:
            return
        elif lost > (1 - SLACK_SHARE) * holding:
            self.forget()
        elif self.effort(reading) < self._settings.max_effort - TIGHTER:
            search = self._resume()
            self._begin(search, search.touch_again(list(self.held), self._stall))
