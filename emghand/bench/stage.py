"""Where a scenario is played: the real daemon, over an emulated board or a real one."""

import contextlib
import resource
import signal
import time
from pathlib import Path

from emghand.bench import sabotage
from emghand.bench.arduino import MockArduino
from emghand.bench.board import FAULTS
from emghand.bench.rig import Rig
from emghand.bench.wearer import Wearer
from emghand.config.settings import Settings
from emghand.daemon.client import Client, ask
from emghand.daemon.process import DaemonProcess
from emghand.daemon.rescue import release
from emghand.errors import EmghandError
from emghand.link.port import Port
from emghand.text import REST

SWEEP_DEGREES = 30


class Stage:
    """What can be done on any hardware."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.daemon: DaemonProcess
        self.frozen = False
        self._began = time.monotonic()

    @property
    def began(self) -> float:
        return self._began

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
            numbers = {"reload": signal.SIGHUP, "terminate": signal.SIGTERM, "hang": sabotage.HANG}
            self.daemon.process.send_signal(numbers.get(action, sabotage.RAISE))

    def _sweep(self) -> None:
        """Each servo in turn goes a little way from rest and back, at jogging speed."""
        rest = self.settings.pose(REST)
        with Client(self.daemon.socket) as client:
            for name, servo in self.settings.servos.items():
                ends = (servo.clamp(rest[name] + SWEEP_DEGREES), servo.clamp(rest[name] - SWEEP_DEGREES))
                for angle in (max(ends, key=lambda end: abs(end - rest[name])), rest[name]):
                    self._jog(client, name, angle)

    def _jog(self, client: Client, name: str, angle: float) -> None:
        deadline = time.monotonic() + 10
        while abs(client.ask("jog", angles={name: angle})["angles"][name] - angle) > 0.1:
            if time.monotonic() > deadline:
                raise EmghandError(f"{name} did not reach {angle:g} degrees: {client.ask('status')['fault']}")
            time.sleep(0.05)


class EmulatedStage(Stage):
    def __init__(self, rig: Rig, arduino: MockArduino, stack: contextlib.ExitStack) -> None:
        super().__init__(rig.settings)
        self.rig, self.arduino, self._stack = rig, arduino, stack
        self._good_model = rig.model.read_bytes() if rig.model.exists() else b""
        self._replugs = 0

    @property
    def began(self) -> float:
        return self.arduino.started_at or self._began

    def make(self, gesture: str) -> None:
        if isinstance(wearer := self.arduino.board.source, Wearer):
            wearer.make(gesture)

    def set_fault(self, name: str, on: bool, channel: int = 1, amount: float | None = None) -> None:
        if name in FAULTS:
            self.arduino.board.inject(name, channel, amount) if on else self.arduino.board.clear(name)
        else:
            getattr(self, f"_set_{name}")(on)

    def do(self, action: str) -> None:
        if action == "board_reset":
            self.arduino.reset()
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
        self.arduino.unplug() if on else self.arduino.plug_in(Path(f"{self.rig.port}-{self._replugs}"))

    def _set_port_held(self, on: bool) -> None:
        if on:
            self._holder = self._stack.enter_context(contextlib.closing(Port(str(self.arduino.path), 9600)))
        elif hasattr(self, "_holder"):
            self._holder.close()

    def _set_bus_error(self, on: bool) -> None:
        self.rig.chip.set_failing(on)

    def _set_frozen(self, on: bool) -> None:
        self.frozen = on
        self.daemon.process.send_signal(signal.SIGSTOP if on else signal.SIGCONT)

    def _set_disk_full(self, on: bool) -> None:
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.daemon.process.pid, resource.RLIMIT_FSIZE, (0 if on else hard, hard))

    def _set_corrupt_model(self, on: bool) -> None:
        self.rig.model.write_bytes(self._good_model[: len(self._good_model) // 2] if on else self._good_model)
