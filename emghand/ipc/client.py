"""The other end of the control socket."""

import json
import math
import socket
import time
from collections import deque
from pathlib import Path
from typing import Any, Self

from emghand.errors import EmghandError, InputError
from emghand.host import is_linux

PATIENCE_S = 10.0  # the slowest answer is to a reload, which opens a model
LEASE_S = 10.0  # the pause of a task that has been silent for this long ends by itself
NO_ANSWER = "The daemon does not answer. Run `emghand release`, then restart it."
JOIN_THE_GROUP = "Run `sudo usermod -aG emghand $USER` and log in again."


class NotRunning(EmghandError):
    """No daemon listens on the socket."""


class NotAllowed(EmghandError):
    """This user may not open the socket."""


class Client:
    """Blocking, and for one thread. A pause or a stream lasts until it is closed."""

    def __init__(self, path: Path, patience_s: float = PATIENCE_S) -> None:
        if not is_linux():
            raise NotRunning("The daemon and its clients need Linux, such as the hand's Raspberry Pi.")
        self._patience_s = patience_s
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(patience_s)
        self._buffer, self._renew_at = b"", math.inf
        self._events: deque[dict[str, Any]] = deque(maxlen=10_000)
        try:
            self._socket.connect(str(path))
        except OSError as error:
            self.close()
            if isinstance(error, PermissionError):
                raise NotAllowed(f"This user may not open {path}. {JOIN_THE_GROUP}") from error
            if isinstance(error, BlockingIOError | TimeoutError):  # it listens, but its queue is full
                raise EmghandError(NO_ANSWER) from error
            from emghand.ipc import paths  # it needs the settings' libraries, which a light client must not load

            installed = paths.SERVICE_UNIT.exists()
            advice = paths.SERVICE_ADVICE if installed else "Start it with `emghand run`, or check daemon.socket."
            raise NotRunning(f"No daemon is running on {path}. {advice}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def closed(self) -> bool:
        return self._socket.fileno() < 0

    def close(self) -> None:
        self._socket.close()

    def tell(self, lines: bytes) -> None:
        """Send what gets no reply unless it is refused. That raises here, or at the next call."""
        try:
            self._socket.settimeout(self._patience_s)
            self._socket.sendall(lines)
        except TimeoutError as error:
            raise EmghandError(NO_ANSWER) from error
        except OSError as error:
            while not self.closed and (message := self._read(0)):  # the reason may be waiting
                _unless_refused(message)
            raise self._cut_off() from error

    def ask(self, command: str, **arguments: object) -> dict[str, Any]:
        self.tell(json.dumps({"command": command, **arguments}).encode() + b"\n")
        while (message := self._read(self._patience_s)) and message["type"] != "reply":
            self._events.append(message)
        if message is None:
            raise EmghandError(NO_ANSWER)
        del message["type"]
        return _unless_refused(message)

    def pause(self, command: str = "pause", **arguments: object) -> None:
        """Keep the hand still, for as long as this client keeps asking, reading events or calling `renew`."""
        self.ask(command, lease_s=LEASE_S, **arguments)
        self._renew_at = time.monotonic() + LEASE_S / 5

    def renew(self) -> None:
        if (now := time.monotonic()) >= self._renew_at:
            self._renew_at = now + LEASE_S / 5
            self.ask("status")

    def event(self, seconds: float) -> dict[str, Any] | None:
        """The next message of the live stream, or None if none comes in time."""
        self.renew()
        return self._events.popleft() if self._events else self._read(seconds)

    def _cut_off(self) -> NotRunning:
        if time.monotonic() > self._renew_at + LEASE_S / 2:
            return NotRunning("This task was held up for so long that the hand has carried on. Start it again.")
        return NotRunning("The daemon has ended. Start it again.")

    def _read(self, seconds: float) -> dict[str, Any] | None:
        deadline = time.monotonic() + seconds
        while b"\n" not in self._buffer:
            self._socket.settimeout(max(0.001, deadline - time.monotonic()))
            try:
                data = self._socket.recv(65536)
            except TimeoutError:
                return None
            except OSError:
                data = b""
            if not data:
                raise self._cut_off()
            self._buffer += data
        line, self._buffer = self._buffer.split(b"\n", 1)
        message: dict[str, Any] = json.loads(line)
        return message


def _unless_refused(message: dict[str, Any]) -> dict[str, Any]:
    if "error" in message:
        raise (InputError if message.get("bad_input") else EmghandError)(message["error"])
    return message


def ask(path: Path, command: str, patience_s: float = PATIENCE_S) -> dict[str, Any]:
    with Client(path, patience_s) as client:
        return client.ask(command)
