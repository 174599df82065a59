"""Estimates how hot a long grip has made the servos. Nothing measures it."""

import math

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.hand.hand import HandState
from emghand.text import REST

CURLED_DEGREES = 30.0  # past its rest angle, a finger may be pressing on something
BRIEF_SHARE = 0.1  # of stall_warn_s. Shorter grips are not counted, or a run of empty gestures would be warned of
COOL_S = 30.0  # the time constant of the estimate. It is a guess: no maker gives one
EASE_OFF_DEGREES_A_SECOND = 4.0  # slow enough for the wearer to feel it, and put the object down


class Heat:
    """Counts the seconds for which the servos have been stalled, less what they have cooled since."""

    def __init__(self, now: float) -> None:
        self.hot = False
        self.ceilings: Pose | None = None  # where `power.ease_degrees` has taken the closed fingers back to
        self._stalled_s = self._eased = 0.0
        self._noted_at = self._empty_at = now

    def note(self, hand: HandState | None, measured: float | None, settings: Settings, now: float) -> None:
        """`hand` is None unless it is driven and may hold something. `measured` is a monitor's share of a stall."""
        elapsed, self._noted_at, rest = min(now - self._noted_at, COOL_S), now, settings.pose(REST)
        limit, effort = settings.power.stall_warn_s or math.inf, 0.0
        if hand is None:
            self._empty_at, self._eased, self.ceilings = now, 0.0, None
        elif measured is not None:
            effort = measured
        elif now - self._empty_at >= BRIEF_SHARE * limit:  # with nothing to say otherwise, a closed hand is stalled
            fingers = hand.angles.keys() - {settings.control.wrist.servo}
            effort = float(any(hand.angles[name] - rest[name] > CURLED_DEGREES for name in fingers))
        load = effort**2  # heat goes with the square of the current
        self._stalled_s = min(self._stalled_s + elapsed * (load - (1 - load) * self._stalled_s / COOL_S), 2 * limit)
        self.hot = self._stalled_s >= (limit / 2 if self.hot else limit)
        more = min(elapsed * EASE_OFF_DEGREES_A_SECOND, settings.power.ease_degrees - self._eased)
        if hand and self.hot and effort == 1 and more > 0:
            self._eased += more
            self.ceilings = {n: max(at - more, rest[n]) if at >= rest[n] else math.inf for n, at in hand.angles.items()}
