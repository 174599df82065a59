"""The real daemon as a process of its own, in a scratch folder, over an emulated servo chip."""

import csv
import signal
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import yaml

from emghand.bench.other_servos import Servos
from emghand.config.loading import SettingsSource
from emghand.config.service_settings import SafetySettings
from emghand.config.settings import Settings
from emghand.hand.emulator import EmulatedChip
from emghand.ipc.child_daemon import PATIENCE_S, DaemonProcess, arguments_for


def _slackened(slack: float) -> list[str]:
    usual, most = SafetySettings(), {"silence_ms": 5000, "backlog_ms": 5000, "rate_tolerance": 1}
    return [f"safety.{key}={min(slack * getattr(usual, key), most[key])}" for key in most if slack != 1]


def servo_angles(settings: Settings, servos: Servos) -> dict[str, float | None]:
    """Each servo's angle, worked back from its pulse. None means that its pulses are off."""
    pulses = servos.pulses()
    return {
        name: servo.angle_for(pulse) if (pulse := pulses[servo.channel or 0]) else None
        for name, servo in settings.servos.items()
    }


def is_at_pose(settings: Settings, chip: EmulatedChip, gesture: str) -> bool:
    pose = settings.pose(gesture)
    return all(at is not None and abs(at - pose[name]) < 1 for name, at in servo_angles(settings, chip).items())


class Rig:
    """Point a board at `port` and save a model at `model`, then `start`. Leaving the block ends the daemon."""

    def __init__(
        self,
        folder: Path,
        config: Mapping[str, Any] | None = None,
        overrides: Sequence[str] = (),
        slack: float = 20,
        driver: Sequence[str] = ("hand.driver=emulated",),
    ) -> None:
        """The mock shares the host with the daemon, so a stall of the host is a stall of the link. `slack` multiplies
        the link's limits, so that this is no fault unless timing is what is being tested. `driver` names other
        stand-ins for the chip.
        """
        self.folder = folder
        self.port, self.model, self.socket = folder / "tty0", folder / "hand.model", folder / "socket"
        self.config, self.decisions_file = folder / "emghand.yaml", folder / "decisions.csv"
        self.pulse_log = folder / "pulses.csv"
        self.config.write_text(yaml.safe_dump(dict(config or {})))
        # The wiring comes last, so that no setting can point the bench at a real hand.
        wiring = (f"serial.port={folder}/tty*", *driver, f"hand.log={self.pulse_log}")
        places = (f"daemon.socket={self.socket}", f"daemon.data_dir={folder}")
        self.source = SettingsSource(self.config, (*_slackened(slack), *overrides, *wiring, *places))
        self.settings = self.source.load()
        self.chip = EmulatedChip(self.pulse_log, self.settings.hand.address, self.settings.hand.oscillator_hz)
        self._daemon: DaemonProcess | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._daemon:
            self._daemon.stop()
        self.chip.close()

    @property
    def arguments(self) -> list[str]:
        """The options that point any emghand command at this rig."""
        return arguments_for(self.source)

    @property
    def daemon(self) -> DaemonProcess:
        assert self._daemon, "the rig has not been started"
        return self._daemon

    def start(self, *flags: str, module: str = "emghand", env: Mapping[str, str] | None = None) -> None:
        flags = (*flags, f"--decisions={self.decisions_file}")
        self._daemon = DaemonProcess(self.source, self.folder / "daemon.log", flags, module, env)

    def stop(self, number: int = signal.SIGTERM) -> int:
        return self.daemon.stop(number)

    def wait_for(self, condition: Callable[[], object], what: str, seconds: float = PATIENCE_S) -> None:
        self.daemon.wait_for(condition, what, seconds)

    def wait_for_state(self, state: str) -> None:
        self.wait_for(lambda: (self.daemon.status() or {}).get("state") == state, f"the state {state}")

    def decisions(self) -> list[dict[str, str]]:
        text = self.decisions_file.read_text() if self.decisions_file.exists() else ""
        return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))

    def angles(self) -> dict[str, float | None]:
        return servo_angles(self.settings, self.chip)

    def at_pose(self, gesture: str) -> bool:
        return is_at_pose(self.settings, self.chip, gesture)
