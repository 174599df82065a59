"""The daemon's core between a bench board and an emulated chip, on a simulated clock: exact, and fast."""

from collections.abc import Callable

from emghand.bench.board import Board
from emghand.bench.sketch import sketch_for
from emghand.bench.sources import Source
from emghand.config.settings import Settings
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.daemon.core import TICK_S, Core
from emghand.hand.board import ServoBoard
from emghand.hand.chip import tick_us
from emghand.hand.emulator import EmulatedChip
from emghand.hand.limiter import LONGEST_STEP_S
from emghand.hand.output import Output


class UnsafePulse(AssertionError):
    """A pulse in the chip's registers broke a servo's range or speed."""


class OfflineRig:
    """Checks the chip's registers after every tick, whatever else is being tested."""

    def __init__(self, settings: Settings, model: Model, source: Source, protocol: str = "framed") -> None:
        self.now = 1.0
        self.board, self.chip = Board(source, sketch_for(protocol, source)), EmulatedChip()
        self.output = Output(ServoBoard(self.chip, settings.hand))
        self.core = Core(settings, controller_for(model, settings.control), self.output, self.now)
        self.core.intake.opened(self.now - 0.1)
        self._next_frame = self._next_tick = self.now
        self._last_pulses: dict[int, tuple[float, float]] = {}  # by channel: when it was last seen, and its width

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> float | None:
        """Return how long `until` took to come true, or None if the time ran out."""
        start = self.now
        while self.now < start + seconds:
            self.now = min(self._next_frame, self._next_tick)
            if self._next_frame <= self._next_tick:
                self._next_frame += self.board.frame_s
                self.core.feed(self.board.step(), self.now)
            else:
                self._next_tick += TICK_S
                self.core.tick(self.now)
                self.output.service(self.now)
                self._check_pulses()
            if until():
                return self.now - start
        return None

    def _check_pulses(self) -> None:
        pulses, settings = self.chip.pulses(), self.core.settings
        for name, servo in settings.servos.items():
            if not (pulse := pulses[servo.channel]):
                continue
            low, high = sorted(map(servo.pulse_us, (servo.min_angle, servo.max_angle)))
            then, before = self._last_pulses.get(servo.channel, (self.now, pulse))
            degrees = servo.speed * (self.now - then + LONGEST_STEP_S)
            reach = degrees / 180 * (servo.max_pulse_us - servo.min_pulse_us) + tick_us(settings.hand)
            if not low <= pulse <= high or abs(pulse - before) > reach:
                raise UnsafePulse(f"{name} went from {before:.0f} to {pulse:.0f} us at {self.now:.2f} s")
            self._last_pulses[servo.channel] = (self.now, pulse)
