"""Joins the hand to its driver: each step starts from what the driver has taken, and goes on to it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from emghand.config.hand import Pose
from emghand.config.settings import Settings
from emghand.daemon.faults import Fault, fault
from emghand.daemon.heat import Heat
from emghand.hand.chip import Bus
from emghand.hand.hand import OPEN, Hand
from emghand.hand.intent import Intent, Order
from emghand.hand.output import SETTLING_S, Command, Output

if TYPE_CHECKING:
    from emghand.daemon.power import Power

BUS_PATIENCE_S = 0.35  # errors that end sooner are only retried
EASE_MARGIN_S = 1.0  # on top of the slowest servo's travel, for staggered starts and settling
SLACK = 6.0  # degrees by which friction may leave a joint short of its command
RETURN_GAP_S = 0.15  # between servos as the supply returns: each may have far to go, at its own full speed


class Actuator:
    def __init__(self, settings: Settings, hand: Hand, output: Output, now: float) -> None:
        self.hand, self.output, self.heat = hand, output, Heat(now)
        self.power: Power | None = None
        self.moved_at = -math.inf  # when the angle or the number of the driven servos last changed
        self.busy = False  # whether it needs every tick
        self._resets = 0
        self._caused_at: float | None = None
        self._settings, self._limits_changed = settings, False
        self.displaced = False  # whether the empty hand has been found away from where it was left
        output.assume(hand.state.angles, settings.servos)
        if output.driver.measures:
            from emghand.hand.contact import Contact

            hand.contact = Contact(settings.power.max_effort)

    @property
    def ease_s(self) -> float:
        """The longest that easing to rest can take."""
        travel_s = max((servo.max_angle - servo.min_angle) / servo.speed for servo in self._settings.servos.values())
        return travel_s / self._settings.safety.ease_speed + EASE_MARGIN_S

    @property
    def supply_off(self) -> bool:
        return self.power is not None and self.power.supply_off

    @property
    def warnings(self) -> list[Fault]:
        motors = [Fault(*trouble) for trouble in self.output.driver.troubles]
        return motors + (self.power.warnings if self.power else []) + ([fault("stall_heat")] if self.heat.hot else [])

    @property
    def measured(self) -> Pose | None:
        """Every joint's angle, if every one has reported it."""
        readings = self.output.driver.readings
        whole = len(readings) == len(self._settings.servos) and not self.output.error
        return {name: readings[name].angle for name in self._settings.servos} if whole else None

    @property
    def is_hot(self) -> bool:
        return self.heat.hot or any(code in ("motor_hot", "motor_overload") for code, _ in self.output.driver.troubles)

    def configure(self, settings: Settings, grips: Sequence[str]) -> None:
        self._limits_changed |= settings.servos != self._settings.servos
        self._settings = settings
        self.hand.configure(settings, grips)
        if self.hand.contact:
            self.hand.contact.max_effort = settings.power.max_effort
        if self.power:
            self.power.configure(settings.power)
        self.output.check_before_writing()  # new limits may move a servo a long way in one write

    def watch_power(self, bus: Bus | None, now: float) -> None:
        """Read the current monitor on this bus, if the settings name one."""
        if bus and self._settings.power.monitor:
            from emghand.daemon.power import Power

            self.power = Power(self._settings.power, bus, now)
            self.output.poll_monitor = self.power.meter.poll

    def feel(self, now: float) -> None:
        """Take the monitor's newest reading."""
        if self.power:
            self.power.note(now, closed=self.hand.state.closure > OPEN, moved_at=self.moved_at)
            if self.power.supply_off:
                self.hand.lose_power(RETURN_GAP_S)

    def note_heat(self, now: float) -> None:
        state = self.hand.state
        # Motors that report their own heat need no estimate.
        driven = (
            state if state.holding and self.hand.powered and self.output.pulsing and not self.hand.contact else None
        )
        self.heat.note(driven, self.power.effort if self.power else None, self._settings, now)

    def problem(self, now: float) -> Fault | None:
        since = self.output.trouble_since
        if since is not None and now - since > BUS_PATIENCE_S:
            return Fault(*self.output.failure)
        return None

    def incident(self) -> Fault | None:
        """Why the servos have lost their pulses since the last call, if they have."""
        resets = self.output.resets
        if resets == self._resets:
            return None
        self._resets = resets
        self.hand.lose_power()
        cause = self.output.reset_cause
        return Fault(cause, self.output.driver.reset) if cause == "servo_reset" else fault(cause)

    def step(self, intent: Intent, order: Order, now: float) -> None:
        hand, output, servos = self.hand, self.output, self._settings.servos
        settled, before = output.settled, hand.commands
        if hand.contact:
            hand.contact.readings = output.driver.readings
            self.displaced &= not hand.powered
            if order is Order.OFF and settled and not (hand.powered or output.pulsing or self.supply_off):
                self._follow_free_joints()
        # A write that is under way will almost surely be taken, and must not be undone. New limits cannot wait for it.
        under_way = not (settled or output.error or self._limits_changed)
        written, self._limits_changed = None if under_way else output.written(servos), False
        ceilings, full = self.heat.ceilings, self.power is not None and self.power.at_limit
        if full:  # the monitor cannot tell which finger has met something, so none of them closes further
            ceilings = {n: min(at, (ceilings or {}).get(n, at)) for n, at in (written or hand.state.angles).items()}
        hand.step(intent, order, now, written=written, ceilings=ceilings, wait=not settled)
        commands = hand.commands
        self.moved_at = now if commands and commands != before else self.moved_at
        self.busy = not hand.arrived or (full and now - self.moved_at < SETTLING_S)

    def _follow_free_joints(self) -> None:
        """A joint with no torque can be moved by hand, and its next move must start from there."""
        servos = self._settings.servos
        left, found = self.output.written(servos), self.output.driver.readings
        moved = {name: at for name in found if abs((at := servos[name].clamp(found[name].angle)) - left[name]) > SLACK}
        if moved:
            self.output.assume(left | moved, servos)
            self.displaced = not self.hand.state.holding

    def send(self, now: float, caused_at: float | None = None) -> None:
        """Pass that step on. The driver's thread then needs the interpreter, so this comes after all else."""
        hand, output = self.hand, self.output
        # A move may have to wait for the bus or for its turn to start, and that is part of its latency.
        self._caused_at, output.loop_ran_at = caused_at or self._caused_at, now
        if output.submit(Command(hand.commands, self._settings.servos, self._resets, self._caused_at)) or hand.arrived:
            self._caused_at = None
