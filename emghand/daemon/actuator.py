"""Carries out the state machine's orders, through the grasp and the limiter, on the servo board."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from emghand.config.service_settings import PowerSettings
from emghand.config.settings import Settings
from emghand.daemon.faults import Fault, fault
from emghand.daemon.safety import Order
from emghand.hand.chip import Bus
from emghand.hand.limiter import Limiter
from emghand.hand.output import Output
from emghand.text import REST

if TYPE_CHECKING:
    from emghand.daemon.power import Power

BUS_PATIENCE_S = 0.35  # errors that end sooner are only retried
JOG_DEGREES_A_SECOND = 45.0  # slow enough to stop by eye as a tendon pulls tight
JOG_LASTS_S = 1.0  # unless it is renewed, so that a client that dies leaves no servo pulling
EASE_MARGIN_S = 1.0  # on top of the slowest servo's travel, for staggered starts and settling
SETTLE_S = 0.3  # pulses go on this long after the last step, because a servo lags its command

CURLED_DEGREES = 30.0  # past its rest angle, a finger may be pressing on something
BRIEF_SHARE = 0.1  # of stall_warn_s. Shorter grips are not counted, or a run of empty gestures would be warned of
COOL_S = 30.0  # the time constant of the heat estimate. It is a guess: no maker gives one
EASE_OFF_DEGREES_A_SECOND = 4.0  # slow enough for the wearer to feel it, and put the object down


class Heat:
    """Estimates how long the servos have been stalled, in seconds, less what they have cooled since."""

    def __init__(self, now: float) -> None:
        self.hot = False
        self.eased = 0.0  # degrees by which the closed fingers are to go back
        self._stalled_s, self._noted_at = 0.0, now

    def note(self, effort: float, settings: PowerSettings, now: float) -> None:
        """`effort` is the share of a stall's current, whose square is the share of its heat."""
        elapsed, self._noted_at, load = min(now - self._noted_at, COOL_S), now, effort**2
        limit = settings.stall_warn_s or math.inf
        self._stalled_s = min(self._stalled_s + elapsed * (load - (1 - load) * self._stalled_s / COOL_S), 2 * limit)
        self.hot = self._stalled_s >= (limit / 2 if self.hot else limit)
        if self.hot and effort == 1:
            self.eased = min(self.eased + elapsed * EASE_OFF_DEGREES_A_SECOND, settings.ease_degrees)


class Actuator:
    def __init__(self, settings: Settings, output: Output, now: float) -> None:
        self.limiter = Limiter(settings.servos, settings.pose(REST), settings.hand)
        self.output = output
        self.power: Power | None = None
        self.heat, self._empty_at = Heat(now), now
        self.holding = False  # set by the core: whether the hand may have something in it
        self._moved_at = now
        self._resets = 0
        self._ticks: Mapping[int, int] = {}
        self.moving = False  # whether the last order changed the width of any pulse
        self._caused_at: float | None = None
        self._done: object = None  # the order that has been carried out in full, if nothing has changed since
        self._jog: tuple[Mapping[str, float], float, float] | None = None  # its angles, speed and end
        self._settings = settings
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        if any(servo.reverse != self._settings.servos[name].reverse for name, servo in settings.servos.items()):
            self.end_jog()  # its angles now mean other places
        self._settings, self._done, self._rest = settings, None, settings.pose(REST)
        if self.power:
            self.power.configure(settings)
        travel_s = max((servo.max_angle - servo.min_angle) / servo.speed for servo in settings.servos.values())
        self.ease_s = travel_s / settings.safety.ease_speed + EASE_MARGIN_S
        self.limiter.set_limits(settings.servos, self.output.last_pulses)
        self.output.check_before_writing()  # new limits may move a servo a long way in one write

    def watch_power(self, bus: Bus, now: float) -> None:
        """Read the current monitor on this bus, if the settings name one."""
        if self._settings.power.monitor:
            from emghand.daemon.power import Power

            self.power = Power(self._settings, bus, self.limiter, self.output, now)

    @property
    def busy(self) -> bool:
        """Whether it needs every tick."""
        return not self.limiter.arrived or (self.power is not None and self.power.grasp.searching)

    @property
    def warnings(self) -> list[Fault]:
        return (self.power.warnings if self.power else []) + ([fault("stall_heat")] if self.heat.hot else [])

    def note_heat(self, now: float) -> None:
        """With no monitor to say otherwise, a hand that stays closed is taken to be stalled."""
        effort = 0.0
        if not (self.holding and self.limiter.powered):
            self._empty_at = now
        else:
            measured = self.power.effort if self.power else None
            curled = any(angle - self._rest[name] > CURLED_DEGREES for name, angle in self.limiter.angles.items())
            brief = now - self._empty_at < BRIEF_SHARE * (self._settings.power.stall_warn_s or 0)
            effort = float(curled and not brief) if measured is None else measured
        self.heat.note(effort, self._settings.power, now)

    def problem(self, now: float) -> Fault | None:
        since = self.output.trouble_since
        if since is not None and now - since > BUS_PATIENCE_S:
            return fault("servo_bus", error=self.output.error or "the bus is stuck")
        return None

    def incident(self) -> Fault | None:
        """Why the chip has lost its pulses since the last call, if it has."""
        resets = self.output.resets
        if resets == self._resets:
            return None
        self._resets, self._done = resets, None
        self.limiter.lose_power()
        return fault(self.output.reset_cause)

    def obey(
        self, order: Order, pose: Mapping[str, float], speed: float, now: float, caused_at: float | None = None
    ) -> None:
        """`pose` is the grip's. Safety has made the grip let go before it orders the hand to ease."""
        if self.heat.eased:
            pose = self._eased(pose)
        if power := self.power:
            pose = power.steer(pose, now, following=order is Order.FOLLOW and not self._jog, holding=self.holding)
            if power.supply_off:  # or every servo would start at once when it returns
                order, self._jog = Order.OFF, None
        limiter, asked = self.limiter, (order, pose, speed)
        if self._done == asked and not self._jog:  # as at most ticks
            self.output.loop_ran_at = now
            return
        if self._jog and (now >= self._jog[2] or self.problem(now)):
            self.end_jog()
        if self._jog:
            limiter.aim(*self._jog[:2])
        elif order is Order.FOLLOW:
            limiter.aim(pose, speed)
        elif order is Order.HOLD:
            limiter.freeze()
        elif order is Order.EASE and limiter.powered:
            limiter.aim(pose, self._settings.safety.ease_speed)
            if limiter.arrived and now - self._moved_at > SETTLE_S:
                limiter.off()
        else:
            limiter.off()
        self._step(now, caused_at)
        over = limiter.arrived and not self.moving and not self._jog and not (order is Order.EASE and limiter.powered)
        self._done = asked if over else None

    def start_jog(self, angles: Mapping[str, float], now: float, *, fast: bool) -> None:
        """While it lasts, it takes the place of any order."""
        fastest = max(servo.speed for servo in self._settings.servos.values())
        self._jog = (angles, 1.0 if fast else JOG_DEGREES_A_SECOND / fastest, now + JOG_LASTS_S)

    def end_jog(self) -> None:
        self._jog = None

    def _eased(self, pose: Mapping[str, float]) -> Mapping[str, float]:
        if not self.holding:
            self.heat.eased = 0.0
        return {name: max(angle - self.heat.eased, min(angle, self._rest[name])) for name, angle in pose.items()}

    def _step(self, now: float, caused_at: float | None) -> None:
        # A change of grip may have to wait for the bus or for its turn to start, and that is part of its latency.
        arrived = self.limiter.arrived
        self._caused_at = None if arrived else caused_at or self._caused_at
        if not arrived:
            self._moved_at = now
            if self.output.settled:
                self.limiter.step(now)
        self.output.loop_ran_at = now
        ticks, before = self.limiter.ticks(), self._ticks
        self.moving, self._ticks = ticks != before and any(ticks.values()), ticks
        if self.output.submit(ticks, self._resets, self._caused_at):
            self._caused_at = None
