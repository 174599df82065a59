"""What is known of one bus motor, and what it must be sent next. It has no I/O."""

import math
from collections.abc import Iterator

from emghand.config.hand import MotorSettings, ServoSettings
from emghand.drivers.dialect import Block, Condition, Dialect, Model
from emghand.hand.driver import Trouble
from emghand.hand.limiter import LONGEST_STEP_S

SILENT_S, SILENT_AFTER = 0.5, 3  # this long with no answer, and this many questions
WARM, COOLED = 10, 15  # degrees C under a motor's own limit: the warning begins, and ends
GLIDE = 0.5  # of the joint's speed, for a motor that is not where the hand last had it
HEADROOM = 1.25  # a motor's own speed limit is this much over the joint's, so that it does not fall behind
ASTRAY = 0.5  # of its travel. A motor that is further outside it may have been given another's id, or have wrapped
AGREE_DEGREES = 3.0  # between two readings, before one is trusted to start from
ERRORS = {
    "heat": ("motor_hot", "has overheated. Open the hand, and let it cool."),
    "overload": ("motor_overload", "is overloaded, so that finger is weak. Put down what you hold, and open the hand."),
    "voltage": ("motor_voltage", "has a supply that is too low or too high. Check the battery and the converter."),
    "other": ("motor_error", "reports a fault of its own. Switch its power off and on, and replace it if that lasts."),
}

Change = tuple[int, int, bytes]  # an id, an address and its bytes


class Motor:
    def __init__(self, joint: str, wiring: MotorSettings, servo: ServoSettings, dialect: Dialect, now: float) -> None:
        self.joint, self.id, self._dialect = joint, wiring.id, dialect
        self._wiring, self._servo = wiring, servo
        self.model: Model | str | None = None  # a string is the number of one that is not known
        self.condition: Condition | None = None
        self.count, self.effort, self.heard_at, self.missed = 0, 0.0, now, 0
        self.may_be_driven = True  # until it has said that it is not
        self.gliding = self.silent = self.answers = False
        self._goal: int | None = None  # as last sent, or None while it is not engaged
        self._exact = 0.0  # the same before rounding, while it glides
        self._steady = self._warm = self._released = self._restarted = False
        self._moved_at = now

    @property
    def angle(self) -> float:
        return self._servo.angle_at((self.count - self._wiring.open) / (self._wiring.closed - self._wiring.open))

    @property
    def refusal(self) -> str | None:
        """Why no motor of the hand may be driven."""
        if isinstance(self.model, str):
            return self._say(f"is {self._dialect.maker} model {self.model}, whose registers emghand does not know.")
        if self.model and self.model.endless:
            return self._say(
                "is set to turn without end, and would wind its tendon until it broke. Set it to position mode with "
                "its maker's tool, or correct its id."
            )
        return None

    @property
    def troubles(self) -> Iterator[Trouble]:
        if self.silent:
            yield Trouble("motor_silent", self._say("does not answer. Check its cable. The other fingers carry on."))
        if not (self.condition and self.answers):
            return
        for code, text in map(ERRORS.__getitem__, self.condition.errors):
            yield Trouble(code, self._say(text))
        if self._warm and "heat" not in self.condition.errors:
            yield Trouble("motor_hot", self._say("is hot, and will soon go weak. Open the hand when you can."))
        if self._is_astray and self._goal is None:
            advice = "Check its id, and set that finger's ends with `emghand calibrate`."
            yield Trouble("motor_astray", self._say(f"is far outside its travel, so it is not driven. {advice}"))

    def rewire(self, wiring: MotorSettings, servo: ServoSettings) -> None:
        if wiring != self._wiring and self._goal is not None:
            self._glide_from(self._goal)
        self._wiring, self._servo = wiring, servo

    def hear(self, block: Block, now: float, *, everything: bool) -> None:
        assert isinstance(self.model, Model)
        before = self.count
        self.count, self.effort = self.model.motion(block)
        self._steady = self.answers and abs(self.count - before) * self.model.degrees <= AGREE_DEGREES
        self.heard_at, self.missed, self.silent, self.answers = now, 0, False, True
        if everything:
            self._take(self.model, self.model.condition(block))

    def miss(self, now: float) -> None:
        self.missed += 1
        if self.missed >= SILENT_AFTER and now - self.heard_at >= SILENT_S:
            self.silent, self.answers = True, False

    def release(self) -> Change:
        self._goal, self.gliding, self._released = None, False, True
        return self.id, self._dialect.torque, b"\0"

    def restart(self) -> bytes:
        """For a motor that is not wanted just now: what will let it be engaged the next time."""
        due = self.condition is not None and self.condition.shut_down and not (self._restarted or self._warm)
        self._restarted |= due
        return self._dialect.restart(self.id) if due else b""

    def changes(self, angle: float | None, now: float) -> list[Change]:
        """What takes it towards this angle of its joint. With None, what ends its torque."""
        elapsed, self._moved_at = min(now - self._moved_at, 2 * LONGEST_STEP_S), now
        if angle is None:
            return [self.release()] if self.may_be_driven and not self._released else []
        if not isinstance(model := self.model, Model):
            return []
        if self._goal is None:
            return self._engage(model)
        target = self._count_for(angle, model)
        if self.gliding:
            reach = GLIDE * self._speed(model) / model.degrees * elapsed
            self._exact += math.copysign(min(reach, abs(target - self._exact)), target - self._exact)
            self.gliding, target = self._exact != target, round(self._exact)
        return [] if target == self._goal else [self._send_to(target, model)]

    @property
    def awaits_engaging(self) -> bool:
        return self._goal is None and self.answers and not self._is_barred

    def _engage(self, model: Model) -> list[Change]:
        """Torque makes a motor head for its old goal, so the goal first becomes the place where it is."""
        if not (self.awaits_engaging and self._steady):
            return []
        self.may_be_driven, self._released, self._restarted = True, False, False
        self._glide_from(self.count)
        unlock = [(self.id, address, data) for address, data in self._dialect.unlock]
        return [*unlock, self._send_to(self._within(self.count, model), model), (self.id, self._dialect.torque, b"\1")]

    def _take(self, model: Model, condition: Condition) -> None:
        self.condition, self.may_be_driven, self._released = condition, condition.driven, False
        self._warm = condition.celsius >= model.hottest - (COOLED if self._warm else WARM)
        if self._goal is None:
            return
        if not condition.driven or condition.locked:  # its supply has dipped, or it has stopped itself
            self._goal, self.gliding = None, False
        elif condition.goal != self._goal:  # a write was lost. Sending it again regardless would end an overload's rest
            self._goal = condition.goal
            self._glide_from(condition.goal if self._near(condition.goal) else self.count)

    def _glide_from(self, count: int) -> None:
        self._exact, self.gliding = float(count), True

    def _send_to(self, count: int, model: Model) -> Change:
        self._goal = count
        return self.id, *model.goal(count, HEADROOM * self._speed(model))

    def _count_for(self, angle: float, model: Model) -> int:
        wiring = self._wiring
        return self._within(round(wiring.open + self._servo.share(angle) * (wiring.closed - wiring.open)), model)

    def _within(self, count: int, model: Model) -> int:
        return min(max(count, model.ends[0]), model.ends[1]) if model.ends else count

    def _speed(self, model: Model) -> float:
        """The joint's limit, in the motor's own degrees a second."""
        return self._servo.speed / self._servo.travel * abs(self._wiring.closed - self._wiring.open) * model.degrees

    def _near(self, count: int) -> bool:
        return -ASTRAY <= (count - self._wiring.open) / (self._wiring.closed - self._wiring.open) <= 1 + ASTRAY

    @property
    def _is_astray(self) -> bool:
        return not self._near(self.count)

    @property
    def _is_barred(self) -> bool:
        return self.condition is None or self.condition.shut_down or self._is_astray

    def _say(self, text: str) -> str:
        return f"The {self.joint} motor (id {self.id}) {text}"
