"""Gets at the servos: through the daemon that is running, or through one started for the purpose."""

import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from emghand.config.loading import SettingsSource
from emghand.config.settings import require_poses
from emghand.errors import EmghandError, InputError
from emghand.ipc.child_daemon import DaemonProcess
from emghand.ipc.client import LEASE_S, Client, NotRunning, ask
from emghand.ipc.paths import socket_path
from emghand.ipc.running import source_in_use
from emghand.text import REST

RENEW_S = 0.2  # the daemon ends a jog after a second without one
POLL_S = 0.01  # half a tick of the daemon
STANDSTILL_S = 5.0  # longer than all the servos take to start, one by one, at the longest stagger
ARRIVED_DEGREES = 0.1  # the status rounds to this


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


@contextmanager
def kept_paused(socket: Path) -> Iterator[None]:
    """For a task that waits on a person, and so has no loop in which to renew its pause."""

    def renew() -> None:
        with suppress(EmghandError):
            while not ended.wait(RENEW_S):
                client.renew()

    with Client(socket) as client:
        client.pause()
        ended = threading.Event()
        (thread := threading.Thread(target=renew, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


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
            client = self._client or Client(self._path)
            try:
                client.ask("jog", angles=angles, lease_s=LEASE_S)
            except EmghandError:
                if client is not self._client:  # kept open, it would renew the angles of some earlier jog
                    client.close()
                raise
            self._angles, self._asked_at = dict(angles), time.monotonic()
            if self._client is None:
                self._client = client
                threading.Thread(target=self._renew, args=(client,), daemon=True).start()

    def move_and_wait(self, angles: Mapping[str, float]) -> None:
        """Return once the servos have been commanded all the way there."""
        self.move(angles)
        with Client(self._path) as client:
            _await_arrival(client, angles)

    def status(self) -> dict[str, Any]:
        return ask(self._path, "status")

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


def play(source: SettingsSource, timed: Sequence[tuple[float, str]]) -> None:
    """Take each gesture at its time in seconds, then return to rest. A stop ends it."""
    settings = source_in_use(source).load()
    require_poses((gesture for _, gesture in timed), settings)
    with some_daemon(source) as socket, Client(socket) as client:
        start, pose = time.monotonic(), settings.pose(REST)
        for time_s, gesture in timed:
            while (left_s := start + time_s - time.monotonic()) > 0:
                _jog(client, pose, fast=True)
                time.sleep(min(left_s, RENEW_S))
            pose = settings.pose(gesture)
            _jog(client, pose, fast=True)
        for last in (pose, settings.pose(REST)):
            _await_arrival(client, last, fast=True)


def _jog(client: Client, angles: Mapping[str, float], *, fast: bool) -> dict[str, float]:
    """Returns the angles that the servos have been commanded to so far. One that has met something is done."""
    status = client.ask("jog", angles=angles, fast=fast, lease_s=LEASE_S)
    return dict(status["commanded"]) | {name: angles[name] for name in status["pressing"] if name in angles}


def _await_arrival(client: Client, angles: Mapping[str, float], *, fast: bool = False) -> None:
    reached, moved_at = _jog(client, angles, fast=fast), time.monotonic()
    while any(abs(reached[name] - angle) > ARRIVED_DEGREES for name, angle in angles.items()):
        time.sleep(POLL_S)
        before, reached = reached, _jog(client, angles, fast=fast)
        moved_at = moved_at if reached == before else time.monotonic()
        if time.monotonic() - moved_at > STANDSTILL_S:
            raise InputError(
                "A servo does not move. Reload the daemon if you changed its limits, or see `emghand status`."
            )
