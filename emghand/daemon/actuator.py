"""Carries out the state machine's orders, through the limiter, on the servo board."""

from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.daemon.faults import Fault, fault
from emghand.daemon.safety import Order
from emghand.hand.limiter import Limiter
from emghand.hand.output import Output
from emghand.text import REST

BUS_PATIENCE_S = 0.35  # errors that end sooner are only retried
JOG_DEGREES_A_SECOND = 45.0
SETTLE_S = 0.3  # pulses go on this long after the last step, because a servo lags its command


class Actuator:
    def __init__(self, settings: Settings, output: Output, now: float) -> None:
        self.limiter = Limiter(settings.servos, settings.pose(REST), settings.hand)
        self.output = output
        self._started = self._moved_at = now
        self._resets = 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        self._poses = {gesture: settings.pose(gesture) for gesture in settings.poses}
        self.limiter.set_limits(settings.servos)

    def problem(self, now: float) -> Fault | None:
        if now - (self.output.good_at or self._started + 1) > BUS_PATIENCE_S:
            return fault("servo_bus", error=self.output.error or "the bus is stuck")
        return None

    def incident(self) -> Fault | None:
        """Why the chip has lost its pulses since the last call, if it has."""
        resets = self.output.resets
        if resets == self._resets:
            return None
        self._resets = resets
        self.limiter.lose_power()
        return fault(self.output.reset_cause)

    def obey(self, order: Order, gesture: str, speed: float, now: float, caused_at: float | None = None) -> None:
        limiter = self.limiter
        if order is Order.FOLLOW:
            limiter.aim(self._poses[gesture], speed)
        elif order is Order.HOLD:
            limiter.freeze()
        elif order is Order.EASE and limiter.powered:
            limiter.aim(self._poses[REST], self._settings.safety.ease_speed)
            if limiter.arrived and now - self._moved_at > SETTLE_S:
                limiter.off()
        else:
            limiter.off()
        self._step(now, caused_at)

    def jog(self, angles: Mapping[str, float], now: float) -> None:
        fastest = max(servo.speed for servo in self._settings.servos.values())
        self.limiter.aim(angles, JOG_DEGREES_A_SECOND / fastest)
        self._step(now, None)

    def _step(self, now: float, caused_at: float | None) -> None:
        if not self.limiter.arrived:
            self._moved_at = now
            if self.output.settled:
                self.limiter.step(now)
        self.output.loop_ran_at = now
        self.output.submit(self.limiter.ticks(), self._resets, caused_at)
