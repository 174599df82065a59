"""Carries out the state machine's orders, through the limiter, on the servo board."""

from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.daemon.faults import Fault, fault
from emghand.daemon.safety import Order
from emghand.hand.limiter import Limiter
from emghand.hand.output import Output
from emghand.text import REST

BUS_PATIENCE_S = 0.35  # errors that end sooner are only retried
JOG_DEGREES_A_SECOND = 45.0  # slow enough to stop by eye as a tendon pulls tight
JOG_LASTS_S = 1.0  # unless it is renewed, so that a client that dies leaves no servo pulling
EASE_MARGIN_S = 1.0  # on top of the slowest servo's travel, for staggered starts and settling
SETTLE_S = 0.3  # pulses go on this long after the last step, because a servo lags its command


class Actuator:
    def __init__(self, settings: Settings, output: Output, now: float) -> None:
        self.limiter = Limiter(settings.servos, settings.pose(REST), settings.hand)
        self.output = output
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
        self._settings, self._done = settings, None
        travel_s = max((servo.max_angle - servo.min_angle) / servo.speed for servo in settings.servos.values())
        self.ease_s = travel_s / settings.safety.ease_speed + EASE_MARGIN_S
        self.limiter.set_limits(settings.servos, self.output.last_pulses)
        self.output.check_before_writing()  # new limits may move a servo a long way in one write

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

    def _step(self, now: float, caused_at: float | None) -> None:
        # A change of grip may have to wait for the bus or for its turn to start, and that is part of its latency.
        self._caused_at = None if self.limiter.arrived else caused_at or self._caused_at
        if not self.limiter.arrived:
            self._moved_at = now
            if self.output.settled:
                self.limiter.step(now)
        self.output.loop_ran_at = now
        ticks, before = self.limiter.ticks(), self._ticks
        self.moving, self._ticks = ticks != before and any(ticks.values()), ticks
        if self.output.submit(ticks, self._resets, self._caused_at):
            self._caused_at = None
