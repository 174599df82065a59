"""The daemon's core between a bench board and an emulated chip, on a simulated clock: exact, and fast."""

import math
from collections.abc import Callable

from emghand.bench.body import draw_body
from emghand.bench.body_bus import BodyBus
from emghand.bench.sensor_board import Board
from emghand.bench.sketch import Sketch, sketch_for
from emghand.bench.troubles import Motion
from emghand.bench.wearer import Source
from emghand.config.settings import Settings
from emghand.control.controller import Controller
from emghand.control.factory import controller_for, load_controller
from emghand.control.model import Model
from emghand.daemon.core import TICK_S, Core
from emghand.daemon.faults import Fault
from emghand.daemon.memory import Remembered
from emghand.daemon.reload import require_grip_kept
from emghand.hand.chip import tick_us
from emghand.hand.driver import open_driver
from emghand.hand.emulator import EmulatedChip
from emghand.hand.limiter import LONGEST_STEP_S
from emghand.hand.output import Output


class UnsafePulse(AssertionError):
    """A pulse in the chip's registers broke a servo's range or speed."""


class SimulatedRig:
    """Checks the chip's registers after every tick, whatever else is being tested."""

    def __init__(
        self,
        settings: Settings,
        model: Model | None,
        source: Source,
        protocol: str = "framed",
        sketch: Sketch | None = None,
        body: int | None = None,
    ) -> None:
        """Direct control needs no model. `body` is the seed of a simulated body, which a current monitor needs."""
        self.now, self._model = 1.0, model
        self.board, self.chip = Board(source, sketch or sketch_for(protocol, source)), EmulatedChip()
        self.board.motion = Motion(self.chip.pulses)
        self.bus: BodyBus | None = None
        if body is not None or settings.power.monitor:
            self.bus = BodyBus(settings, self.chip, draw_body(settings, body or 0), lambda: self.now)
        self.on_tick: Callable[[], object] = lambda: None
        self._marked = False  # whether a stop has been left for the daemon, and for the next
        self._start(settings)
        self.core.intake.opened(self.now - 0.1)
        self.frozen = False  # the whole process, as by SIGSTOP or kill -9
        self.hung_until = 0.0  # the control loop alone
        self._to_board = self._to_host = b""
        self._next_frame = self._next_tick = self.now
        self._last_pulses: dict[int, tuple[float, float]] = {}  # by channel: when it was last seen, and its width

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> float | None:
        """Return how long `until` took to come true, or None if the time ran out."""
        start = self.now
        while self.now < start + seconds:
            self.now = min(self._next_frame, self._next_tick)
            self._frame() if self._next_frame <= self._next_tick else self._tick()
            if until():
                return self.now - start
        return None

    @property
    def gesture(self) -> str:
        return self.core.gesture

    @property
    def fault_code(self) -> str | None:
        return self.core.safety.fault.code if self.core.safety.fault else None

    @property
    def output_enabled(self) -> bool:
        """Whether the daemon would be holding OE low."""
        return self._enabled

    def stop(self) -> None:
        self._marked = True
        self.core.stop(self.now)

    def resume(self) -> None:
        self._marked = False
        self.core.resume(self.now)

    def restart(self) -> None:
        """As systemd does after a crash: the pulses are ended, and a new daemon finds what the last one left."""
        self.output.close()
        self.hung_until, self._to_host = 0.0, b""
        self._start(self.core.settings, self.core.remembered)
        self.plug_in()

    def reload(self, settings: Settings | None = None) -> None:
        settings = settings or self.core.settings
        require_grip_kept(self.core, settings, controller := self.controller(settings))
        self.core.configure(settings, controller, self.now)

    def pause(self) -> None:
        self.core.require_empty()
        self.core.paused = True

    def unplug(self) -> None:
        code = "port_unplugged" if self.core.intake.hello else "port_absent"
        self.core.port_closed(Fault(code, "The bench pulled the plug."))
        self.board.sketch.reset()

    def plug_in(self) -> None:
        self.board.sketch.reset()
        self.core.intake.opened(self.now)

    def controller(self, settings: Settings) -> Controller:
        """A new one."""
        control = settings.control
        return controller_for(self._model, control) if self._model and control.needs_model else load_controller(control)

    @property
    def looping(self) -> bool:
        return not self.frozen and self.now >= self.hung_until

    def _start(self, settings: Settings, left: Remembered | None = None) -> None:
        self._enabled = False
        self.output = Output(open_driver(settings.hand, self.bus or self.chip), settings.safety.hang_s)
        self.output.on_hang, self.output.stopped = lambda: setattr(self, "_enabled", False), lambda: self._marked
        self.core = Core(settings, self.controller(settings), self.output, self.now, left=left)
        self.core.actuator.watch_power(self.bus or self.chip, self.now)

    def _frame(self) -> None:
        self._next_frame += self.board.frame_s
        heard, self._to_board = self._to_board, b""
        stream = self.core.intake.stream
        self._to_host += self.board.step(heard, stream.baud if stream else None)
        if self.looping:
            data, self._to_host = self._to_host, b""
            self.core.feed(data, self.now)

    def _tick(self) -> None:
        self._next_tick += TICK_S
        if self.looping:
            self.core.tick(self.now)
            self._enabled = self.core.hand.powered
            if stream := self.core.intake.stream:
                self._to_board += stream.to_send(self.now)
        if not self.frozen:
            self.output.service(self.now)
        self._check_pulses()
        self.on_tick()

    def _check_pulses(self) -> None:
        pulses, settings = self.chip.pulses(), self.core.settings
        for name, servo in settings.servos.items():
            if not (pulse := pulses[servo.channel]):
                continue
            low, high = servo.pulse_limits
            then, before = self._last_pulses.get(servo.channel, (-math.inf, 0.0))
            degrees = servo.speed * (self.now - then + LONGEST_STEP_S)
            reach = degrees / 180 * (servo.max_pulse_us - servo.min_pulse_us) + tick_us(settings.hand)
            # Limits that have narrowed move a servo in at once. Until the chip can be written, it keeps the old pulse.
            too_fast = abs(pulse - before) > reach and low <= before <= high
            if too_fast or not (low <= pulse <= high or (pulse == before and not self.output.settled) or self.frozen):
                raise UnsafePulse(f"{name} went from {before:.0f} to {pulse:.0f} us at {self.now:.2f} s")
            self._last_pulses[servo.channel] = (self.now, pulse)
