"""What a scenario is played on: the daemon on real hardware, on a mock port, or its core on a simulated clock."""

import contextlib
import io
import logging
import resource
import signal
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from emghand.bench import breakable_daemon
from emghand.bench.body import Panel
from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.scenario import BODY_FAULTS
from emghand.bench.sensor_board import INJECTABLE, Board
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.troubles import Motion
from emghand.config.settings import Settings
from emghand.daemon.actuator import SLACK
from emghand.daemon.status import describe
from emghand.drivers import open_driver
from emghand.errors import EmghandError
from emghand.hand.emulator import EmulatedChip
from emghand.ipc.child_daemon import DaemonProcess
from emghand.ipc.client import Client, ask
from emghand.ipc.stopping import release
from emghand.link.port import Port
from emghand.text import REST

USUALLY_USED = 0.88  # of the battery: low, and not yet flat
SWEEP_DEGREES = 30  # enough to see, and little enough for a tendon that was left on
SWEEP_PATIENCE_S = 10  # 30 degrees take under a second at jogging speed


class ScenarioRig(ABC):
    settings: Settings
    board: Board | None = None  # these two are None on real hardware
    chip: EmulatedChip | None = None
    panel: Panel | None = None  # of the simulated body, if there is one
    _began: float

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def sleep(self, seconds: float) -> None: ...

    @abstractmethod
    def status(self) -> dict[str, Any] | None:
        """None if the daemon does not answer."""

    @abstractmethod
    def log(self) -> str: ...

    @abstractmethod
    def do(self, action: str) -> None: ...

    @property
    def began(self) -> float:
        """When the signal began."""
        return self._began

    def exit_status(self) -> int | None:
        return None

    def deadman(self) -> bool:
        return self.board is not None and self.board.sketch.deadman

    def set_fault(self, name: str, on: bool, channel: int = 1, amount: float | None = None) -> None:
        assert self.board and self.chip, "real hardware takes no injected fault"
        if name in INJECTABLE:
            self.board.inject(name, channel, amount) if on else self.board.clear(name)
        elif name == "battery_used" and self.panel:
            self.panel.used = (amount or USUALLY_USED) * on
        elif name in BODY_FAULTS:
            setattr(self.panel, name, on)
        elif name == "bus_error":
            self.chip.set_failing(on)
        else:
            getattr(self, f"_set_{name}")(on)


class RealTimeRig(ScenarioRig):
    """The daemon as a process, in real time. This much can be done on any hardware."""

    daemon: DaemonProcess

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._began = time.monotonic()

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def status(self) -> dict[str, Any] | None:
        return self.daemon.status()

    def log(self) -> str:
        return self.daemon.log

    def exit_status(self) -> int | None:
        return self.daemon.process.poll()

    def do(self, action: str) -> None:
        if action == "sweep":
            self._sweep()
        elif action in ("stop", "resume"):
            ask(self.daemon.socket, action)
        elif action == "release":
            release(self.settings)
        elif action == "kill":
            self.daemon.stop(signal.SIGKILL)
        else:
            numbers = {"reload": signal.SIGHUP, "terminate": signal.SIGTERM, "hang": breakable_daemon.HANG}
            self.daemon.process.send_signal(numbers.get(action, breakable_daemon.RAISE))

    def _sweep(self) -> None:
        """Each servo in turn goes a little way from rest and back, at jogging speed."""
        rest = self.settings.pose(REST)
        with Client(self.daemon.socket) as client:
            for name, servo in self.settings.servos.items():
                ends = (servo.clamp(rest[name] + SWEEP_DEGREES), servo.clamp(rest[name] - SWEEP_DEGREES))
                for angle in (max(ends, key=lambda end: abs(end - rest[name])), rest[name]):
                    self._jog(client, name, angle)

    def _jog(self, client: Client, name: str, angle: float) -> None:
        deadline = time.monotonic() + SWEEP_PATIENCE_S
        while not _has_arrived(client.ask("jog", angles={name: angle}), name, angle):
            if time.monotonic() > deadline:
                raise EmghandError(f"{name} did not reach {angle:g} degrees: {client.ask('status')['fault']}")
            time.sleep(0.05)


def _has_arrived(status: dict[str, Any], name: str, angle: float) -> bool:
    """A servo that reports its angle must really have got there."""
    return bool(abs(status["commanded"][name] - angle) <= 0.1 and abs(status["angles"][name] - angle) <= SLACK)


class MockPortRig(RealTimeRig):
    """The daemon as a process, between a mock port and an emulated chip."""

    def __init__(self, rig: Rig, arduino: MockArduino, stack: contextlib.ExitStack) -> None:
        super().__init__(rig.settings)
        self.board, self.chip = arduino.board, rig.chip
        arduino.board.motion = Motion(rig.chip.pulses)
        self.rig, self._arduino, self._stack = rig, arduino, stack
        self._good_model = rig.model.read_bytes() if rig.model.exists() else b""
        self._replugs = 0
        self._frozen = False

    @property
    def began(self) -> float:
        return self._arduino.started_at or self._began

    def status(self) -> dict[str, Any] | None:
        return None if self._frozen else super().status()

    def deadman(self) -> bool:
        return self._arduino.deadman

    def do(self, action: str) -> None:
        if action == "board_reset":
            self._arduino.reset()
        elif action == "brown_out":
            self.rig.chip.brown_out()
        elif action == "second_daemon":
            self._start_second_daemon()
        else:
            super().do(action)

    def _start_second_daemon(self) -> None:
        """On a socket of its own, so that only the claim on the hand can turn it away."""
        flags = [f"--set=daemon.socket={self.rig.socket}2"]
        second = DaemonProcess(self.rig.source, self.rig.folder / "daemon.log", flags)
        self._stack.callback(second.stop)
        second.wait_for(second.process.poll, "the second daemon to refuse")

    def _set_unplugged(self, on: bool) -> None:
        self._replugs += 1
        self._arduino.unplug() if on else self._arduino.plug_in(Path(f"{self.rig.port}-{self._replugs}"))

    def _set_port_held(self, on: bool) -> None:
        if on:
            self._holder = self._stack.enter_context(contextlib.closing(Port(str(self._arduino.path), 9600)))
        elif hasattr(self, "_holder"):
            self._holder.close()

    def _set_frozen(self, on: bool) -> None:
        self._frozen = on
        self.daemon.process.send_signal(signal.SIGSTOP if on else signal.SIGCONT)

    def _set_disk_full(self, on: bool) -> None:
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.daemon.process.pid, resource.RLIMIT_FSIZE, (0 if on else hard, hard))

    def _set_corrupt_model(self, on: bool) -> None:
        self.rig.model.write_bytes(self._good_model[: len(self._good_model) // 2] if on else self._good_model)


class SimulatedClockRig(ScenarioRig):
    """The daemon's core alone, where every deadline is exact however busy the host is."""

    CAN = (
        *INJECTABLE, *BODY_FAULTS, "unplugged", "bus_error", "frozen",
        "board_reset", "brown_out", "hang", "kill", "stop", "resume", "release",
    )  # fmt: skip

    def __init__(self, rig: SimulatedRig, stack: contextlib.ExitStack) -> None:
        self.settings, self.board, self.chip = rig.core.settings, rig.board, rig.chip
        self._rig, self._began, self._log = rig, rig.now, io.StringIO()
        self.panel = rig.bus.body.panel if rig.bus else None
        logger = logging.getLogger("emghand")
        stack.callback(setattr, logger, "propagate", logger.propagate)
        logger.propagate = False  # its faults are the scenario's, and not for the terminal
        logger.addHandler(handler := logging.StreamHandler(self._log))
        stack.callback(logger.removeHandler, handler)

    def now(self) -> float:
        return self._rig.now

    def sleep(self, seconds: float) -> None:
        self._rig.run(seconds)

    def status(self) -> dict[str, Any] | None:
        if self._rig.frozen:
            return None
        self.sleep(self._rig.hung_until - self._rig.now)  # a hung loop answers once it wakes
        return describe(self._rig.core)

    def log(self) -> str:
        return self._log.getvalue()

    def do(self, action: str) -> None:
        rig = self._rig
        match action:
            case "board_reset":
                rig.board.sketch.reset()
            case "brown_out":
                rig.chip.brown_out()
            case "hang":
                rig.hung_until = rig.now + breakable_daemon.HANG_S
            case "kill":
                rig.frozen = True
            case "resume":
                rig.resume()
            case "stop" | "release":
                if not rig.frozen:
                    rig.stop()
                    rig.output.service(rig.now)  # the daemon answers a stop only once the chip has it
                if action == "release":
                    open_driver(self.settings, rig.chip).off()

    def _set_unplugged(self, on: bool) -> None:
        self._rig.unplug() if on else self._rig.plug_in()

    def _set_frozen(self, on: bool) -> None:
        self._rig.frozen = on
