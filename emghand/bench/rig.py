"""The real daemon as a process of its own, in a scratch folder, over an emulated servo chip."""

import csv
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import yaml

from emghand.config.hand import REFERENCE_POSES
from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError
from emghand.hand.emulator import EmulatedChip
from emghand.text import REST


def borrowed_poses(gestures: Sequence[str]) -> dict[str, dict[str, float]]:
    """The shipped poses, with an unused one lent to each gesture that has none."""
    spare = [name for name in REFERENCE_POSES if name not in (REST, *gestures)] or ["fist"]
    lacking = [name for name in gestures if name not in REFERENCE_POSES]
    lent = {name: dict(REFERENCE_POSES[spare[n % len(spare)]]) for n, name in enumerate(lacking)}
    return REFERENCE_POSES | lent


class Rig:
    """Point a board at `port` and save a model at `model`, then `start`. Leaving the block ends the daemon."""

    def __init__(self, folder: Path, config: Mapping[str, Any] | None = None, overrides: Sequence[str] = ()) -> None:
        self.folder = folder
        self.port, self.model, self.socket = folder / "tty0", folder / "hand.model", folder / "socket"
        self.config, self.decisions_file = folder / "emghand.yaml", folder / "decisions.csv"
        self.pulse_log, self._log = folder / "pulses.csv", folder / "daemon.log"
        self.config.write_text(yaml.safe_dump(dict(config or {})))
        wiring = (f"serial.port={folder}/tty*", "hand.driver=emulated", f"hand.log={self.pulse_log}")
        self.source = SettingsSource(self.config, (*wiring, f"daemon.socket={self.socket}", *overrides))
        self.settings = self.source.load()
        self.chip = EmulatedChip(self.pulse_log, self.settings.hand.address, self.settings.hand.oscillator_hz)
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
        self.chip.close()

    @property
    def arguments(self) -> list[str]:
        """The options that point any emghand command at this rig."""
        return [
            "--config",
            str(self.config),
            *(part for value in self.source.overrides for part in ("--set", value)),
        ]

    @property
    def log(self) -> str:
        return self._log.read_text() if self._log.exists() else ""

    def start(self, launcher: Sequence[str] = ("-m", "emghand"), env: Mapping[str, str] | None = None) -> None:
        command = [sys.executable, *launcher, "run", *self.arguments, "--decisions", str(self.decisions_file)]
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env)

    def stop(self, number: int = signal.SIGTERM) -> int | None:
        """End the daemon if it still runs, and return its exit status."""
        if self.process is None:
            return None
        self.process.send_signal(signal.SIGCONT)
        self.process.send_signal(number)
        try:
            return self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def wait_for(self, condition: Callable[[], object], what: str, seconds: float = 30) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            ended = self.process is not None and self.process.poll() is not None
            if (ended or time.monotonic() > deadline) and not condition():
                raise EmghandError(f"The bench waited in vain for {what}. The daemon said:\n{self.log.strip()}")
            time.sleep(0.005)

    def decisions(self) -> list[dict[str, str]]:
        text = self.decisions_file.read_text() if self.decisions_file.exists() else ""
        return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))

    def angles(self) -> dict[str, float | None]:
        """Each servo's angle, worked back from the chip's registers. None means that its pulses are off."""
        pulses, angles = self.chip.pulses(), dict[str, float | None]()
        for name, servo in self.settings.servos.items():
            pulse, zero, full = pulses[servo.channel], servo.pulse_us(0), servo.pulse_us(180)
            angles[name] = 180 * (pulse - zero) / (full - zero) if pulse else None
        return angles

    def at_pose(self, gesture: str) -> bool:
        pose = self.settings.pose(gesture)
        return all(angle is not None and abs(angle - pose[name]) < 1 for name, angle in self.angles().items())
