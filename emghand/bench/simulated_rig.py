"""The daemon's core between a bench board and an emulated chip, on a simulated clock: exact, and fast."""

import math
from collections.abc import Callable

from emghand.bench.body import draw_body
from emghand.bench.body_bus import BodyBus
from emghand.bench.motors import EmulatedBus
from emghand.bench.other_servos import BusServos, PinServos, Servos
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
from emghand.drivers import open_driver
from emghand.drivers.motor_bus import MotorBus
from emghand.hand.chip import tick_us
from emghand.hand.emulator import EmulatedChip
from emghand.hand.limiter import LONGEST_STEP_S
from emghand.hand.output import Output

COUNT_US = 2.5  # half a count of the coarsest motor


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
        motors: EmulatedBus | None = None,
    ) -> None:
        """Direct control needs no model. `body` is the seed of a simulated body, which a current monitor needs."""
        self.now, self._model = 1.0, model
        self.board, self.chip = Board(source, sketch or sketch_for(protocol, source)), EmulatedChip()
        self.motors, self.servos = motors, self._servos_for(settings, motors)
        self.board.motion = Motion(self.servos.pulses)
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
        self._last_pulses: dict[str, tuple[float, float]] = {}  # by servo: when it was last seen, and its width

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
        if not self.output.driver.shares_the_link:  # the new daemon resets that board, by opening its port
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

    def _servos_for(self, settings: Settings, motors: EmulatedBus | None) -> Servos:
        if motors:
            return BusServos(motors, settings)
        return PinServos(self.board, settings) if settings.hand.wired_by == "pin" else self.chip

    def _start(self, settings: Settings, left: Remembered | None = None) -> None:
        self._enabled = False
        driver = open_driver(settings, self.bus or self.chip, lambda: self.now)
        if isinstance(driver, MotorBus) and self.motors:
            driver.line.open_wire = self.motors.open
        self.output = Output(driver, settings.safety.hang_s)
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
            self._to_board += self.core.to_send(self.now, self.board.sketch.hear)
        if not self.frozen:
            self.output.service(self.now)
        self._check_pulses()
        self.on_tick()

    def _check_pulses(self) -> None:
        pulses, settings = self.servos.pulses(), self.core.settings
        for name, servo in settings.servos.items():
            if not (pulse := pulses[servo.channel or 0]):
                continue
            # Counts, unlike pulses, are rounded to the nearest.
            low, high = (
                end + way * COUNT_US * bool(self.motors) for end, way in zip(servo.pulse_limits, (-1, 1), strict=True)
            )
            then, before = self._last_pulses.get(name, (-math.inf, 0.0))
            degrees = servo.speed * (self.now - then + LONGEST_STEP_S)
            reach = degrees / servo.travel * (servo.max_pulse_us - servo.min_pulse_us) + tick_us(settings.hand)
            # Limits that have narrowed move a servo in at once. Until the chip can be written, it keeps the old pulse.
            too_fast = abs(pulse - before) > reach and low <= before <= high
            if too_fast or not (low <= pulse <= high or (pulse == before and not self.output.settled) or self.frozen):
                raise UnsafePulse(f"{name} went from {before:.0f} to {pulse:.0f} us at {self.now:.2f} s")
            self._last_pulses[name] = (self.now, pulse)
