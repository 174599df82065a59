"""Where the samples come from, as `serial.port` names it: a serial port, a radio, or another program.

Each gives bytes through a file descriptor, so all of them go through the same decoders and the same checks.
"""

import contextlib
import os
import select
from abc import ABC, abstractmethod
from collections.abc import Iterator

from emghand.config.service_settings import FED, RADIO, SerialSettings
from emghand.errors import EmghandError
from emghand.link.search import OUR_BAUD

NEEDS_THE_DAEMON = (
    "serial.port is feed, so the samples come from a program, through the daemon. Start `emghand run`, and then that "
    "program. `emghand record` and `emghand doctor` then work, while `detect` and `setup` are only for boards."
)


class PortError(EmghandError):
    """`code` is one of the link's faults, such as port_absent or radio_denied."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Source(ABC):
    """Reading and writing never block."""

    path: str
    stable_name: str | None = None  # what finds this very device again
    slow = False  # whether `connect` and `wait_closed` take time

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def read(self) -> bytes:
        """All that has arrived, so that a backlog can be seen as one. Raises PortError once the source has gone."""

    @abstractmethod
    def close(self) -> None:
        """It does not block, and may be called again."""

    def connect(self) -> None:
        """Block until it is ready to be read, or has been closed."""
        return

    def wait_closed(self) -> None:
        return

    def write(self, data: bytes) -> None:
        return

    def tune(self, baud: int) -> None:
        return

    def suited(self, serial: SerialSettings) -> SerialSettings:
        """The settings to decode it with."""
        return serial

    def wait(self, seconds: float) -> bool:
        """Whether there is something to read, for callers that have no event loop."""
        return bool(select.select([self], [], [], seconds)[0])


class Relay(Source):
    """A source that is no device file. What it receives is put through a pipe."""

    protocol: str | None = None  # its name, if it is passed on as our own frames

    def __init__(self, path: str) -> None:
        self.path, self.why_ended = path, PortError("port_unplugged", f"{path} was closed.")
        reader, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._reader, self._writer = os.fdopen(reader, "rb", 0), os.fdopen(writer, "wb", 0)

    @property
    def ended(self) -> bool:
        """Whether nothing more will be passed on."""
        return self._writer.closed or self.closed

    @property
    def closed(self) -> bool:
        return self._reader.closed

    def fileno(self) -> int:
        return self._reader.fileno()

    def read(self) -> bytes:
        if (data := self._reader.read(2**16)) == b"":
            raise self.why_ended
        return data or b""

    def close(self) -> None:
        self._reader.close()

    def suited(self, serial: SerialSettings) -> SerialSettings:
        return serial.model_copy(update={"baud": OUR_BAUD, "protocol": self.protocol or serial.protocol})

    def pass_on(self, data: bytes) -> None:
        """What does not fit is lost, as on a serial port that nobody reads."""
        with contextlib.suppress(OSError, ValueError):
            self._writer.write(data)

    def end(self, why: PortError | None = None) -> None:
        if why and not self._writer.closed:
            self.why_ended = why
        self._writer.close()


def find_sources(name: str, last_seen: str | None = None, bus: str | None = None) -> list[str]:
    """`last_seen` is the `stable_name` of the last source that was open, and `bus` is the servos' own port."""
    from emghand.link.port import find_ports

    if name.startswith(RADIO):
        return [last_seen or name]
    return [name] if name == FED else find_ports(name, last_seen, bus)


def only_one(found: list[str]) -> str:
    if len(found) > 1:
        advice = "Set serial.port to one, or run `emghand detect --save`."
        raise PortError("port_absent", f"Several ports match: {', '.join(found)}. {advice}")
    return found[0]


def open_source(path: str, baud: int) -> Source:
    """It has yet to `connect`. Each kind is imported only by a hand that uses it."""
    if path == FED:
        raise PortError("no_feeder", NEEDS_THE_DAEMON)
    if path.startswith(RADIO):
        from emghand.link.radio import Radio

        return Radio(path)
    from emghand.link.port import Port

    return Port(path, baud)


@contextlib.contextmanager
def connected(path: str, baud: int) -> Iterator[Source]:
    source = open_source(path, baud)
    try:
        source.connect()
        yield source
    finally:
        source.close()
        source.wait_closed()
