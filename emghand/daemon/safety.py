"""The state machine in front of the servos. It has no I/O, is told the time, and does not know which grip is held.

starting --healthy and at rest--> running --a fault--> fault --healthy for a while--> running
starting --a fault--> fault       any --stop--> stopped --resume--> starting
"""

from enum import Enum, StrEnum
from typing import NamedTuple

from emghand.config.service_settings import SafetySettings
from emghand.daemon.faults import Fault, fault

# A fault that has ended keeps its hold for `resume_s` and this much more, in which the checks clear and a window fills.
REFILL_S = 1.0


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    FAULT = "fault"
    STOPPED = "stopped"


class Order(Enum):
    OFF = "pulses off, OE lifted"
    HOLD = "stay still"
    EASE = "go slowly to rest, then pulses off"
    FOLLOW = "take the grip's pose"


class Situation(NamedTuple):
    problem: Fault | None = None  # what is wrong just now
    fresh: bool = False  # whole windows are coming, and the servo board has answered
    calm: bool = False  # the newest shows a relaxed arm
    gripping: bool = False
    changed_at: float = 0.0  # when the grip was last taken, changed or let go


class Safety:
    """Call `update`, then obey `order`. Holding and easing each have a deadline, so every fault ends in OFF."""

    def __init__(self, settings: SafetySettings, ease_s: float) -> None:
        self.settings, self.ease_s = settings, ease_s  # the longest that easing can take
        self.state, self.order = State.STARTING, Order.OFF
        self.fault: Fault | None = None
        self._since = 0.0  # when this state began, or this easing
        self._fit_since: float | None = None  # since when nothing has stood in the way of running
        self._troubled = self._has_run = self._resume_asked = False

    @property
    def keeps_grip(self) -> bool:
        """If not, the grip must let go."""
        return self.state is State.RUNNING or self.order is Order.HOLD

    def listens(self, gripping: bool) -> bool:
        """Whether the wearer may change the grip. Once a fault's cause has gone, one that is held may be given up."""
        return self.state is State.RUNNING or (self.order is Order.HOLD and gripping and not self._troubled)

    def update(self, now: float, seen: Situation) -> None:
        self._troubled = False
        if seen.problem:
            self.trip(now, seen.problem)
        # A grip that has been held all through the fault carries on. Any other start needs a relaxed arm.
        elif not seen.fresh or not (seen.calm or (seen.gripping and self.order is Order.HOLD)):
            self._fit_since = None
        elif self._fit_since is None:
            self._fit_since = now
        if self._may_run(now):
            self.state, self.fault, self._since, self._has_run = State.RUNNING, None, now, True
        if self.state is State.RUNNING:
            self._run(now, seen)
        elif self.order is Order.HOLD and now - self._since >= self._hold_s():
            self._end_hold(now)
        elif self.order is Order.EASE and now - self._since >= self.ease_s:
            self.order = Order.OFF

    def trip(self, now: float, cause: Fault) -> None:
        """A second cause changes the message, but never restarts the hold."""
        self._fit_since, self._troubled = None, True
        if self.state in (State.STARTING, State.RUNNING):
            self.order = Order.HOLD if self.state is State.RUNNING else Order.OFF
            self.state, self._since, self._resume_asked = State.FAULT, now, False
        if self.state is State.FAULT:
            self.fault = cause

    def stop(self) -> None:
        self.state, self.order, self.fault = State.STOPPED, Order.OFF, None

    def resume(self) -> None:
        """In a fault this only gives leave to resume: cutting the hold short would drop the cup."""
        self._resume_asked = True
        if self.state is State.STOPPED:
            self.state = State.STARTING

    def stand_down(self) -> None:
        """Pulses off until the arm is next at rest. A stop or a fault stays in force."""
        self.order, self._fit_since = Order.OFF, None
        if self.state is State.RUNNING:
            self.state = State.STARTING

    @property
    def _has_leave(self) -> bool:
        return self.settings.auto_resume or self._resume_asked

    def _may_run(self, now: float) -> bool:
        if self._fit_since is None or self.state in (State.RUNNING, State.STOPPED):
            return False
        if self.state is State.STARTING or not self._has_run:
            return True
        return self._has_leave and now - self._fit_since >= self.settings.resume_s

    def _run(self, now: float, seen: Situation) -> None:
        limit, relax_s = self.settings.max_hold_s, self.settings.relax_after_s
        if seen.gripping and limit is not None and now - seen.changed_at >= limit:
            self.trip(now, fault("held_too_long"))
            self._end_hold(now)
        elif not seen.gripping and relax_s is not None and now - max(seen.changed_at, self._since) >= relax_s:
            self.order = Order.EASE
        else:
            self.order = Order.FOLLOW

    def _hold_s(self) -> float:
        recovering = not self._troubled and self._has_leave
        return self.settings.hold_s + (self.settings.resume_s + REFILL_S if recovering else 0.0)

    def _end_hold(self, now: float) -> None:
        self.order = Order.EASE if self.settings.after_hold == "rest" else Order.OFF
        self._since, self._fit_since = now, None
