"""Live samples, through the daemon if one is running and straight from the port if not."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass

import numpy as np

from emghand.config.settings import Settings
from emghand.daemon.faults import fault
from emghand.daemon.health.link import BOOT_S
from emghand.dsp.signal import Floats, SignalKind, guess_kind, same_rate
from emghand.errors import EmghandError
from emghand.ipc.client import Client, NotRunning
from emghand.ipc.paths import socket_path
from emghand.link.events import Gap, Hello, Restart, Samples
from emghand.link.port import Port, find_port
from emghand.link.stream import Stream

PATIENCE_S = 2.0


class SignalLost(EmghandError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Block:
    values: Floats  # time x channels
    missing: int  # samples lost just before it; at least 1 after any gap
    arrived: float


@dataclass(frozen=True)
class Shape:
    channels: int
    rate: float
    kind: SignalKind
    adc_max: float


class Feed(ABC):
    hello: Hello | None = None
    counters: dict[str, int]

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self.settings, self._clock = settings, clock
        self._patience_s = BOOT_S

    def read(self) -> Block:
        """Wait for the next samples. Raises SignalLost, with the likely cause, if none come."""
        deadline = self._clock() + self._patience_s
        while (block := self._poll()) is None:
            if self._clock() > deadline:
                raise self._why_silent()
        self._patience_s = PATIENCE_S
        return block

    def listen(self, seconds: float) -> list[Block]:
        blocks = [self.read()]
        while blocks[-1].arrived - blocks[0].arrived < seconds:
            blocks.append(self.read())
        return blocks

    def shape(self, resting: list[Block], kind: SignalKind | None = None) -> Shape:
        """What the stream states about itself, and the rest as judged from a stretch of it."""
        samples, serial = join(resting), self.settings.serial
        hello = self.hello or Hello(samples.shape[1])
        rate = hello.rate or serial.sample_rate or _tidy(measured_rate(resting))
        adc_max = 2**hello.adc_bits - 1 if hello.adc_bits else serial.adc_max
        return Shape(hello.channels, rate, kind or hello.kind or guess_kind(samples, rate), adc_max)

    @abstractmethod
    def _poll(self) -> Block | None: ...

    @abstractmethod
    def _why_silent(self) -> SignalLost: ...


class PortFeed(Feed):
    def __init__(self, settings: Settings, port: Port, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(settings, clock)
        self._port, self._stream = port, Stream(settings.serial.protocol, self._clock())
        self._heard_at = 0.0
        self._missing = 0

    def close(self) -> None:
        self._port.write(self._stream.farewell())
        self._port.close()

    def _poll(self) -> Block | None:
        if self._stream.protocol != "framed":  # no heartbeat: nothing is in control of the servos
            self._port.write(self._stream.to_send(self._clock()))
        if not self._port.wait(0.05):
            return None
        self._heard_at, parts = self._clock(), []
        for event in self._stream.feed(self._port.read(), self._heard_at):
            if isinstance(event, Samples):
                parts.append(event.values)
            elif isinstance(event, Gap | Restart):
                self._missing += max(1, getattr(event, "missing", 0))
        self.hello, self.counters = self._stream.hello, asdict(self._stream.counters)
        if not parts:
            return None
        missing, self._missing = self._missing, 0
        return Block(np.concatenate(parts), missing, self._heard_at)

    def _why_silent(self) -> SignalLost:
        version = self._stream.frames.other_version
        code = "silent" if self._clock() - self._heard_at > 1 else "garbage" if version is None else "wrong_version"
        return SignalLost(code, fault(code, version=version).message)


class DaemonFeed(Feed):
    """The hand stays still for as long as this is open."""

    def __init__(self, settings: Settings, client: Client) -> None:
        super().__init__(settings)
        self._client = client
        self._next: int | None = None
        client.ask("pause")
        self.status = client.ask("stream")
        self._counted_before = self.status["counters"]
        self._take_status()

    def _poll(self) -> Block | None:
        event = self._client.event(0.05)
        if event and event["type"] == "status":
            self.status = event
            self._take_status()
        if not event or event["type"] != "samples":
            return None
        missing = 0 if self._next is None else event["first"] - self._next
        self._next = event["first"] + len(event["values"])
        return Block(np.array(event["values"], float), missing, self._clock())

    def _take_status(self) -> None:
        self.counters = {name: n - self._counted_before[name] for name, n in self.status["counters"].items()}
        if link := self.status["link"]:
            self.hello = Hello(**{key: value for key, value in link.items() if key != "protocol"})

    def _why_silent(self) -> SignalLost:
        return SignalLost(self.status["fault_code"] or "silent", self.status["fault"] or fault("silent").message)


@contextmanager
def open_feed(settings: Settings) -> Iterator[Feed]:
    try:
        client = Client(socket_path(settings.daemon))
    except NotRunning:
        client = None
    if client:
        with client:
            yield DaemonFeed(settings, client)
    else:
        with closing(PortFeed(settings, Port(find_port(settings.serial.port), settings.serial.baud))) as feed:
            yield feed


def join(blocks: list[Block]) -> Floats:
    if len({block.values.shape[1] for block in blocks}) > 1:
        raise SignalLost("wrong_stream", "The number of channels changed. Leave one board plugged in, and start again.")
    return np.concatenate([block.values for block in blocks])


def measured_rate(blocks: list[Block]) -> float:
    """The slope of the sample count against time, which late arrivals hardly move."""
    counts = np.cumsum([block.missing + len(block.values) for block in blocks])
    return float(np.polyfit([block.arrived - blocks[0].arrived for block in blocks], counts, 1)[0])


def _tidy(rate: float) -> float:
    """A sketch that measures within 1 % of a round rate was written for that rate."""
    rounded = float(f"{rate:.1e}")
    return rounded if same_rate(rate, rounded, 0.01) else round(rate, 1)
