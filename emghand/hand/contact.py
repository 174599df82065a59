"""A gentle hold, for servos that report their angle: a finger that has met something stops advancing.

A closing finger has met something once it pushes with `max_effort` and gets no further. Its command then comes back
until it pushes half as hard, but always stays past the place where it stopped. That happens once. From then on the
command only moves forward, a little, for as long as a further close signal lasts.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from emghand.config.hand import Pose
from emghand.hand.driver import Reading

LEASH = 45.0  # degrees by which a command may run ahead of its finger: more than a free one lags
MOVED, STUCK_S = 1.0, 0.09  # a finger that gains less than these degrees in this time has stopped
PAST = 1.0  # degrees: the least by which a command stays past the place where its finger stopped
SETTLE_S = 0.06  # after a new command, before the push that it gives is believed
EASING_S = 1.0  # at most, so that a load which comes later is not taken for the first squeeze
NEW_SIGNAL_S = 0.25  # a pause this long makes the next close signal a further one
TIGHTEN = 0.5  # degrees at each reading, at most
SLIPPED = 6.0  # degrees past where it stopped, at which a finger that no longer pushes is free again


@dataclass
class _Finger:
    floor: float  # its command when this closing began. It never comes back past that
    furthest: float
    command: float
    changed_at: float  # when the command last did
    asked_at: float  # when it was last asked to close
    read_at: float
    stuck_since: float = math.inf
    met_at: float | None = None  # when it met something
    ceiling: float = math.inf
    easing: bool = False
    tightening: bool = False


class Contact:
    def __init__(self, max_effort: float) -> None:
        self.max_effort = max_effort
        self.readings: Mapping[str, Reading] = {}
        self._fingers: dict[str, _Finger] = {}

    @property
    def met(self) -> Collection[str]:
        return [name for name, finger in self._fingers.items() if finger.met_at is not None]

    @property
    def pressing(self) -> list[str]:
        return [n for n in self.met if n in self.readings and self.readings[n].effort >= self.max_effort / 4]

    @property
    def watching(self) -> bool:
        """Whether the next reading may change a command."""
        return any(finger.met_at is None or finger.easing for finger in self._fingers.values())

    def forget(self) -> None:
        self._fingers.clear()

    def clamp(self, angles: Mapping[str, float], targets: Mapping[str, float], now: float) -> Pose:
        """The targets, with each finger's held back as far as it must be."""
        clamped = dict(targets)
        for name, at in angles.items():
            target, reading, finger = targets.get(name, at), self.readings.get(name), self._fingers.get(name)
            if finger is None and target > at and reading:
                finger = self._fingers[name] = _Finger(at, reading.angle, at, now, now, reading.at)
            if finger is None:
                continue
            if target < at or not self._follow(finger, at, target > at, reading, now):
                del self._fingers[name]
                continue
            leash = max(at, reading.angle + LEASH) if reading else math.inf
            if (ceiling := min(finger.ceiling, leash)) < target:
                clamped[name] = ceiling
        return clamped

    def _follow(self, finger: _Finger, at: float, closing: bool, reading: Reading | None, now: float) -> bool:
        """Returns whether the finger still needs following."""
        if at != finger.command:
            finger.command, finger.changed_at = at, now
        if closing:
            finger.tightening |= finger.met_at is not None and now - finger.asked_at >= NEW_SIGNAL_S
            finger.asked_at = now
        if reading is None or reading.at <= finger.read_at:
            return reading is not None or finger.met_at is not None
        finger.read_at = reading.at
        if finger.met_at is None:
            return self._advance(finger, reading, closing)
        if finger.easing:
            self._ease(finger, reading, finger.met_at)
        elif closing and finger.tightening:
            self._tighten(finger, reading)
        return finger.easing or reading.angle < finger.furthest + SLIPPED or reading.effort >= self.max_effort / 2

    def _advance(self, finger: _Finger, reading: Reading, closing: bool) -> bool:
        # A motor whose own limit is under max_effort never pushes that hard, and shows a block by its lag alone.
        pushing = reading.effort >= self.max_effort or finger.command - reading.angle >= LEASH - MOVED
        if advanced := reading.angle >= finger.furthest + MOVED:
            finger.furthest = reading.angle
        finger.stuck_since = reading.at if advanced else finger.stuck_since
        finger.stuck_since = min(finger.stuck_since, reading.at) if pushing else math.inf
        done = not (closing or advanced or pushing) and reading.at - finger.changed_at >= 2 * STUCK_S
        if reading.at - finger.stuck_since >= STUCK_S or (done and reading.effort >= self.max_effort / 2):
            finger.furthest = max(finger.furthest, reading.angle)
            finger.met_at, finger.ceiling, finger.easing = reading.at, finger.command, not done
            if finger.easing:
                self._come_back(finger, reading)
        return not done or finger.met_at is not None

    def _ease(self, finger: _Finger, reading: Reading, met_at: float) -> None:
        if finger.command > finger.ceiling or reading.at - finger.changed_at < SETTLE_S:
            return
        if reading.at - met_at > EASING_S:
            finger.easing = False
        else:
            self._come_back(finger, reading)

    def _come_back(self, finger: _Finger, reading: Reading) -> None:
        """A servo pushes harder the further it is from its command, by some amount that need not be known."""
        share = self.max_effort / 2 / max(reading.effort, self.max_effort / 2)
        lead = max(PAST, share * (finger.command - finger.furthest))
        ceiling = min(finger.command, max(finger.floor, finger.furthest + lead))
        finger.easing = share < 0.85 and ceiling < finger.command
        finger.ceiling = ceiling if finger.easing else finger.command

    def _tighten(self, finger: _Finger, reading: Reading) -> None:
        if finger.command >= finger.ceiling and reading.at - finger.changed_at >= SETTLE_S / 2:
            room = 0.95 * self.max_effort / max(reading.effort, 0.01) - 1
            lead = max(finger.command - reading.angle, PAST)
            finger.ceiling += min(TIGHTEN, lead * room / 2) if room > 0.05 else 0.0
