"""The daemon's actuator on a simulated body and clock. It is given poses, so it needs no muscles, and is quick."""

from collections.abc import Callable, Mapping

from emghand.bench.body import draw_body
from emghand.bench.body_bus import BodyBus
from emghand.config.settings import Settings
from emghand.daemon.actuator import Actuator
from emghand.daemon.core import TICK_S
from emghand.daemon.safety import Order
from emghand.hand.emulator import EmulatedChip
from emghand.hand.output import Output
from emghand.hand.servo_board import ServoBoard
from emghand.text import REST

DECISION_S = 0.03
TURNS_A_TICK = 2  # of the servo board's thread, which wakes every 10 ms during a grasp


class GraspRig:
    def __init__(self, settings: Settings, seed: int) -> None:
        self.settings, self.now, self._turns = settings, 1.0, 0
        self.body = draw_body(settings, seed)
        self.bus = BodyBus(settings, EmulatedChip(), self.body, lambda: self.now)
        self.output = Output(ServoBoard(self.bus, settings.hand))
        self.actuator = Actuator(settings, self.output, self.now)
        self.actuator.watch_power(self.bus, self.now)
        self.pose: Mapping[str, float] = settings.pose(REST)
        self.run(0.7)

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> float | None:
        """Return how long `until` took to come true, or None if the time ran out."""
        start, rest = self.now, self.settings.pose(REST)
        while self.now < start + seconds - 1e-9:
            self.now += TICK_S / TURNS_A_TICK
            self._turns += 1
            if self._turns % TURNS_A_TICK == 0:
                self.actuator.holding = self.pose != rest
                self.actuator.obey(Order.FOLLOW, self.pose, 1.0, self.now)
            self.output.service(self.now)
            self.bus.catch_up()
            if until():
                return self.now - start
        return None

    def glide(self, pose: Mapping[str, float], seconds: float) -> None:
        """Lead the pose there a decision at a time, as the velocity style does."""
        start, steps = self.pose, max(1, round(seconds / DECISION_S))
        for step in range(1, steps + 1):
            self.pose = {name: start[name] + (angle - start[name]) * step / steps for name, angle in pose.items()}
            self.run(DECISION_S)
