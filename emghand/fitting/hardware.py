"""Gets at the servos: through the daemon that is running, or through one started for the purpose."""

import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError
from emghand.ipc.child_daemon import DaemonProcess
from emghand.ipc.client import Client, NotRunning, ask
from emghand.ipc.paths import socket_path

RENEW_S = 0.2


@contextmanager
def some_daemon(source: SettingsSource, *, needs_model: bool = False) -> Iterator[Path]:
    """Yield a daemon's socket. Fitting never drives a servo itself, so it keeps every guard that the daemon has."""
    path = socket_path(source.load().daemon)
    if is_running(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="emghand-") as folder:
        daemon = DaemonProcess(source, Path(folder, "daemon.log"), [] if needs_model else ["--wait"])
        try:
            daemon.wait_for(daemon.status, "the daemon to start")
            yield path
        finally:
            daemon.stop()


def is_running(path: Path) -> bool:
    try:
        ask(path, "status")
    except NotRunning:
        return False
    return True


class Jogger:
    """Holds the servos at the last angles asked for, and lets go `patience_s` after the last request."""

    def __init__(self, path: Path, patience_s: float) -> None:
        self._path, self._patience_s = path, patience_s
        self._lock = threading.Lock()
        self._client: Client | None = None
        self._angles: Mapping[str, float] = {}
        self._asked_at = 0.0

    def move(self, angles: Mapping[str, float]) -> None:
        with self._lock:
            if self._client is None:
                self._client = Client(self._path)
                threading.Thread(target=self._renew, args=(self._client,), daemon=True).start()
            self._client.ask("jog", angles=angles)
            self._angles, self._asked_at = dict(angles), time.monotonic()

    def close(self) -> None:
        with self._lock:
            if self._client:
                self._client.close()
            self._client = None

    def _renew(self, client: Client) -> None:
        while self._client is client:
            time.sleep(RENEW_S)
            with self._lock:
                if self._client is client and not self._renewed(client):
                    client.close()
                    self._client = None

    def _renewed(self, client: Client) -> bool:
        try:
            return time.monotonic() - self._asked_at < self._patience_s and bool(client.ask("jog", angles=self._angles))
        except EmghandError:
            return False
