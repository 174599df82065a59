"""For other programs: read the daemon's decisions, command it, and feed it samples. It imports no other library."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, cast

from emghand.errors import InputError
from emghand.ipc.client import Client as Line
from emghand.ipc.client import NotRunning

__all__ = ["Client", "Decision", "Feed", "NotRunning", "Status"]

Status = dict[str, Any]  # docs/reference.md lists its keys
Socket = str | os.PathLike[str] | None


class Decision(TypedDict):
    time_s: float  # counted in samples
    gesture: str  # what the hand is told to do
    guess: str  # this and the next two are of the newest window alone
    level: float
    scores: dict[str, float]
    closure: float  # from 0 to 1
    wrist: float | None  # degrees


class Client:
    """Each command returns the status, or raises `EmghandError` with the reason. Use it from one thread."""

    def __init__(self, socket: Socket = None) -> None:
        """With no socket, the settings are searched for as the `emghand` command does."""
        self._path = _path(socket)
        self._line = Line(self._path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._line.close()

    def decisions(self, timeout_s: float | None = None) -> Iterator[Decision]:
        """Every decision from this call on. It ends if none comes for `timeout_s`, and by default never."""
        line = Line(self._path)  # its own, so that commands can be sent meanwhile
        line.ask("stream", only="decision")
        return _decisions(line, timeout_s)

    def status(self) -> Status:
        return self._line.ask("status")

    def stop(self) -> Status:
        return self._line.ask("stop")

    def resume(self) -> Status:
        return self._line.ask("resume")

    def select(self, grip: str | None = None) -> Status:
        return self._line.ask("select", grip=grip)

    def freeze(self) -> Status:
        return self._line.ask("freeze")

    def unfreeze(self) -> Status:
        return self._line.ask("unfreeze")

    def steer(self, to: Literal["hand", "wrist"]) -> Status:
        return self._line.ask("steer", to=to)

    def signal(self, name: Literal["done", "failed"]) -> Status:
        return self._line.ask("signal", name=name)

    def check(self) -> Status:
        return self._line.ask("check")

    def reload(self, *, confirm: bool = False, restart: bool = False) -> Status:
        return self._line.ask("reload", confirm=confirm, restart=restart)

    def last_grip(self) -> Status:
        return self._line.ask("last_grip")

    def jog(self, angles: Mapping[str, float]) -> Status:
        """The servos move for a second after each call. The muscles are ignored until this client is closed."""
        return self._line.ask("jog", angles=dict(angles))

    @contextmanager
    def pause(self, *, lend_port: bool = False) -> Iterator[Status]:
        """The hand is still, and its pulses are off, until the block ends. It can also close its port meanwhile."""
        with Line(self._path) as line:
            yield line.ask("lend_port" if lend_port else "pause")


class Feed:
    """Sends samples to a daemon whose `serial.port` is `feed`. Send them as they are measured."""

    def __init__(self, socket: Socket = None, *, rate: float, channels: int) -> None:
        self.rate, self.channels, self._line = float(rate), channels, Line(_path(socket))
        try:
            self.burst_s: float = self._line.ask("feed", rate=self.rate, channels=channels)["burst_s"]
        except BaseException:
            self._line.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self._line.close() if kind else self.close()

    def close(self) -> None:
        """Raises if the daemon refused the last samples."""
        with self._line:
            if not self._line.closed:
                self._line.ask("status")

    def send(self, rows: Iterable[Iterable[float]]) -> None:
        """Each row is one sample, with a value for each channel. If any is wrong, none is sent."""
        try:
            table = [[float(value) for value in row] for row in rows]
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"Send a list of samples, each of them a list of {self.channels} numbers.") from error
        for number, row in enumerate(table, 1):
            if len(row) != self.channels:
                advice = "If the rows are channels, transpose them."
                raise InputError(
                    f"Row {number} has {len(row)} values, and the feed has {self.channels} channels. {advice}"
                )
            if not all(map(math.isfinite, row)):
                raise InputError(f"Row {number} holds NaN or infinity. Leave out the samples that are not finite.")
        if len(table) > (most := max(1, int(self.burst_s * self.rate))):
            raise InputError(
                f"{len(table)} samples at once are a flood. Send them as they come, at most {most} at a time."
            )
        self._line.tell("".join(f"{json.dumps(row)}\n" for row in table).encode())


def _decisions(line: Line, timeout_s: float | None) -> Iterator[Decision]:
    with line:
        while (message := line.event(60 if timeout_s is None else timeout_s)) or timeout_s is None:
            if message:
                yield cast(Decision, {key: message[key] for key in Decision.__annotations__})


def _path(socket: Socket) -> Path:
    if socket is not None:
        return Path(socket)
    from emghand.config.loading import find_config, load_settings
    from emghand.ipc.paths import socket_path

    return socket_path(load_settings(find_config()).daemon)
