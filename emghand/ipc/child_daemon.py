"""Runs the daemon as a child process, for the bench and for fitting."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError, InputError
from emghand.history.kept_settings import usable_settings
from emghand.ipc.client import NotRunning, ask
from emghand.ipc.paths import socket_path

# Set for a child, so that it turns the pulses off and ends however its parent does.
END_WITH_STDIN = "EMGHAND_END_WITH_STDIN"
PATIENCE_S = 120  # only ever spent on a failure, so it can allow for a busy Pi Zero


def arguments_for(source: SettingsSource) -> list[str]:
    """The options that give any emghand command these settings."""
    config = ["--config", str(source.path)] if source.path else []
    return [*config, *(f"--set={override}" for override in source.overrides)]


class DaemonProcess:
    def __init__(
        self,
        source: SettingsSource,
        log: Path,
        flags: Sequence[str] = (),
        module: str = "emghand",
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.socket, self._log = socket_path(usable_settings(source).daemon), log
        with log.open("ab") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-m", module, "run", *arguments_for(source), *flags],
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
                env={**os.environ, END_WITH_STDIN: "1", **(env or {})},
                start_new_session=True,
            )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def status(self, patience_s: float = 5) -> dict[str, Any] | None:
        """None while it is starting up, and once it has ended."""
        try:
            status = ask(self.socket, "status", patience_s)
        except NotRunning:
            return None
        return status if status["pid"] == self.process.pid else None

    def wait_for(self, condition: Callable[[], object], what: str, seconds: float = PATIENCE_S) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            code = self.process.poll()
            if (code is not None or time.monotonic() > deadline) and not condition():
                kind = InputError if code == InputError.exit_status else EmghandError
                said = self.log.replace("error: ", "").strip()
                raise kind(f"The daemon ended. {said}" if code else f"Waited in vain for {what}. Its log: {said}")
            time.sleep(0.01)

    def stop(self, number: int = signal.SIGTERM) -> int:
        """End it if it still runs, and return its exit status."""
        self.process.send_signal(signal.SIGCONT)
        self.process.send_signal(number)
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self.process.communicate()
        return self.process.returncode
