"""The state machine in front of the servos. It has no I/O, and is told the time.

starting --healthy and at rest--> running --a fault--> fault --healthy and at rest for a while--> running
starting --a fault--> fault       any --stop--> stopped --resume--> starting
"""

from enum import Enum, StrEnum

from emghand.config.service import SafetySettings
from emghand.daemon.faults import Fault, fault
from emghand.text import REST


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    FAULT = "fault"
    STOPPED = "stopped"


class Order(Enum):
    OFF = "pulses off"
    HOLD = "stay still"
    EASE = "go slowly to rest, then pulses off"
    FOLLOW = "take the gesture's pose"


class Safety:
    def __init__(self, settings: SafetySettings) -> None:
        self.settings = settings
        self.state = State.STARTING
        self.fault: Fault | None = None
        self.gesture = REST  # what the hand is told to do
        self._since = 0.0  # when this gesture, or this fault, began
        self._calm_since: float | None = None
        self._hold_s = 0.0
        self._may_move = False  # whether this fault interrupted a running hand
        self._has_run = self._resume_asked = False

    def update(self, now: float, problem: Fault | None, calm: bool) -> None:
        """`problem` is what is wrong just now. `calm` means that a fresh window shows a relaxed arm."""
        if problem or not calm:
            self._calm_since = None
        elif self._calm_since is None:
            self._calm_since = now
        if problem:
            self.trip(now, problem)
        elif self.state is State.RUNNING:
            self._limit_hold(now)
        if self.state is State.FAULT and self.order(now) is not Order.HOLD:
            self.gesture = REST
        if self._may_run(now):
            self.state, self.fault = State.RUNNING, None  # a grip still being held is the controller's to end
            self._since, self._has_run = now, True

    def trip(self, now: float, cause: Fault) -> None:
        """A second cause changes the message, but never restarts the hold."""
        self._calm_since = None
        if self.state in (State.STARTING, State.RUNNING):
            self._may_move, self._resume_asked = self.state is State.RUNNING, False
            self.state, self._since, self._hold_s = State.FAULT, now, self.settings.hold_s
        if self.state is State.FAULT:
            self.fault = cause

    def ask(self, now: float, gesture: str) -> None:
        """The only way to a grip."""
        if self.state is State.RUNNING and gesture != self.gesture:
            self.gesture, self._since = gesture, now

    def stop(self) -> None:
        self.state, self.fault, self.gesture = State.STOPPED, None, REST

    def resume(self) -> None:
        """In a fault this only gives leave to resume: cutting the hold short would drop the cup."""
        self._resume_asked = True
        if self.state is State.STOPPED:
            self.state = State.STARTING

    def stand_down(self) -> None:
        """Pulses off until the arm is next at rest. A stop or a fault stays in force."""
        self._may_move, self._calm_since, self.gesture = False, None, REST
        if self.state is State.RUNNING:
            self.state = State.STARTING

    def order(self, now: float) -> Order:
        elapsed, relax_s = now - self._since, self.settings.relax_after_s
        if self.state is State.RUNNING:
            relaxed = self.gesture == REST and relax_s is not None and elapsed >= relax_s
            return Order.EASE if relaxed else Order.FOLLOW
        if self.state is not State.FAULT or not self._may_move:
            return Order.OFF
        if elapsed < self._hold_s:
            return Order.HOLD
        return Order.EASE if self.settings.after_hold == "rest" else Order.OFF

    def _may_run(self, now: float) -> bool:
        if self._calm_since is None or self.state in (State.RUNNING, State.STOPPED):
            return False
        if self.state is State.STARTING or not self._has_run:
            return True
        return (self.settings.auto_resume or self._resume_asked) and now - self._calm_since >= self.settings.resume_s

    def _limit_hold(self, now: float) -> None:
        limit = self.settings.max_hold_s
        if self.gesture != REST and limit is not None and now - self._since >= limit:
            self.trip(now, fault("held_too_long"))
            self._hold_s = 0.0
