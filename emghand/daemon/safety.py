"""The state machine that gives the hand its order. It has no I/O, is told the time, and does not know the grip.

starting --healthy and at rest--> running --a fault--> fault --healthy for a while--> running
starting --a fault--> fault       any --stop--> stopped --resume--> starting
"""

from enum import StrEnum
from typing import NamedTuple

from emghand.config.service_settings import SafetySettings
from emghand.daemon.faults import Fault, fault
from emghand.hand.intent import Order

# A fault that has ended keeps its hold for `resume_s` and this much more, in which the checks clear and a window fills.
REFILL_S = 1.0
SETTLE_S = 0.3  # pulses go on this long after the last step, because a servo lags its command


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    FAULT = "fault"
    STOPPED = "stopped"


class Situation(NamedTuple):
    problem: Fault | None = None  # what is wrong just now
    fresh: bool = False  # whole windows are coming, and the servo board has answered
    calm: bool = False  # the newest shows a relaxed arm
    gripping: bool = False
    gripped_at: float = 0.0  # when that grip was taken
    stirred_at: float = 0.0  # when the hand last moved, or was asked to
    at_rest: bool = False
    has_button: bool = False  # it is closed with no help from the muscles, and its wearer has a button to open it by
    jogging: bool = False  # a task is moving it
    jogged: bool = False  # a task has left it somewhere
    supply_off: bool = False


class Safety:
    """Call `update`, then obey `order`. Every fault ends in OFF, unless the wearer has another way to let go."""

    def __init__(self, settings: SafetySettings, ease_s: float, now: float = 0.0, *, gripping: bool = False) -> None:
        """`ease_s` is the longest that easing can take. `gripping` says that the last daemon left the hand closed."""
        self.settings, self.ease_s = settings, ease_s
        self.state, self.frozen = State.STARTING, False
        self.fault: Fault | None = None
        self._plan = Order.HOLD if gripping else Order.OFF  # the order, but for a freeze, a jog and the supply
        self._seen = Situation(gripping=gripping)
        self._since = now  # when this state began, or this holding or easing
        self._faulted_at = self._powered_at = now
        self._fit_since: float | None = None  # since when nothing has stood in the way of running
        self._troubled = self._has_run = self._resume_asked = False

    @property
    def order(self) -> Order:
        if self.state is State.STOPPED or self._seen.supply_off:  # or every servo would start at once when it returns
            return Order.OFF
        if self._seen.jogging:
            return Order.FOLLOW
        return Order.HOLD if self.frozen and self._plan is Order.FOLLOW else self._plan

    @property
    def has_let_go(self) -> bool:
        """Whether the pulses are off, and will stay off until the hand next runs."""
        return self._plan is Order.OFF and self.state is not State.RUNNING

    @property
    def listens(self) -> bool:
        """Whether the muscles are obeyed."""
        return self.state is State.RUNNING and not (self.frozen or self._seen.supply_off)

    def outlook(self, now: float) -> str | None:
        """The code of the warning that says what a fault will do to the grip, if it is holding one."""
        if not (self.state is State.FAULT and self._plan is Order.HOLD and self._seen.gripping):
            return None
        if self.frozen:
            return "held_frozen"
        if self._seen.has_button:
            return "held_for_button" if now - self._faulted_at >= self.settings.hold_s else None
        return "letting_go" if self._troubled or not self._has_leave else None

    def update(self, now: float, seen: Situation) -> None:
        self._seen, self._troubled = seen, False
        if seen.problem:
            self.trip(now, seen.problem)
        # A grip that has been held all through the fault carries on. Any other start needs a relaxed arm.
        elif not seen.fresh or not (seen.calm or (seen.gripping and self._plan is Order.HOLD)):
            self._fit_since = None
        elif self._fit_since is None:
            self._fit_since = now
        if self._may_run(now):
            self._start(now)
        if self.state is not State.STOPPED:
            self._plan_for(now, seen)

    def trip(self, now: float, cause: Fault) -> None:
        """A second cause changes the message, but never restarts the hold."""
        self._fit_since, self._troubled = None, True
        if self.state in (State.STARTING, State.RUNNING):
            self._plan = Order.HOLD if self._plan is Order.FOLLOW else self._plan
            self.state, self._since, self._faulted_at, self._resume_asked = State.FAULT, now, now, False
        if self.state is State.FAULT:
            self.fault = cause

    def stop(self) -> None:
        self.state, self._plan, self.fault = State.STOPPED, Order.OFF, None

    def resume(self, now: float) -> None:
        """After a stop it opens the hand. In a fault it only gives leave to run: to do more would drop the cup."""
        self._resume_asked = True
        if self.state is State.STOPPED:
            self.state, self.frozen = State.STARTING, False
            if self._seen.gripping:
                self.ease(now)

    def ease(self, now: float) -> None:
        """Go slowly to rest. The hand does not run again until it is there."""
        self._plan, self._since, self._fit_since = Order.EASE, now, None

    def stand_down(self) -> None:
        """Pulses off until the arm is next at rest. A stop or a fault stays in force."""
        self._plan, self._fit_since = Order.OFF, None
        if self.state is State.RUNNING:
            self.state = State.STARTING

    @property
    def _has_leave(self) -> bool:
        return self.settings.auto_resume or self._resume_asked

    def _may_run(self, now: float) -> bool:
        easing = self._plan is Order.EASE and not self._seen.at_rest
        if self._fit_since is None or easing or self.state in (State.RUNNING, State.STOPPED):
            return False
        if self.state is State.STARTING or not self._has_run:
            return True
        return self._has_leave and now - self._fit_since >= self.settings.resume_s

    def _start(self, now: float) -> None:
        self.fault = None
        if self._seen.jogged:  # a relaxed arm may not ask for any move, and the hand would stay as the task left it
            self.state = State.STARTING
            self.ease(now)
        else:
            self._powered_at = self._powered_at if self._plan is Order.HOLD and self._has_run else now
            self.state, self._plan, self._since, self._has_run = State.RUNNING, Order.FOLLOW, now, True

    def _plan_for(self, now: float, seen: Situation) -> None:
        if seen.gripping and self._held_too_long(now):
            if self._plan in (Order.FOLLOW, Order.HOLD):
                self.trip(now, fault("held_too_long"))
                self._end_hold(now)
        elif seen.gripping and self.frozen and self.state is not State.RUNNING:
            self._plan, self._since = Order.HOLD, now  # so that unfreezing leaves the usual time to put things down
        if self.state is State.RUNNING:
            idle_s, relax_s = now - max(seen.stirred_at, self._since), self.settings.relax_after_s
            relaxed = not seen.gripping and relax_s is not None and idle_s >= max(relax_s, SETTLE_S)
            self._plan = Order.OFF if relaxed else Order.FOLLOW
        elif self._plan is Order.HOLD:
            kept = seen.has_button or (self.frozen and seen.gripping)
            if self.state is State.FAULT and not kept and now - self._since >= self._hold_s():
                self._end_hold(now)
        elif now - self._since >= self.ease_s or (seen.at_rest and now - seen.stirred_at > SETTLE_S):
            self._plan = Order.OFF

    def _held_too_long(self, now: float) -> bool:
        limit = self.settings.max_hold_s
        return limit is not None and now - max(self._seen.gripped_at, self._powered_at) >= limit

    def _hold_s(self) -> float:
        recovering = not self._troubled and self._has_leave
        return self.settings.hold_s + (self.settings.resume_s + REFILL_S if recovering else 0.0)

    def _end_hold(self, now: float) -> None:
        self.ease(now)
        if self.settings.after_hold == "off":
            self._plan = Order.OFF
