"""Live samples, through the daemon if one is running and straight from the port if not."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, fields, replace

import numpy as np

from emghand.config.settings import Settings
from emghand.daemon.faults import fault, too_slow
from emghand.daemon.health.link import BOOT_S
from emghand.dsp.muscle import guess_kind
from emghand.dsp.signal import Floats, SignalKind, same_rate
from emghand.errors import EmghandError
from emghand.ipc.client import Client, NotRunning
from emghand.ipc.paths import socket_path
from emghand.link import cyton
from emghand.link.events import Gap, Hello, Restart, Samples
from emghand.link.lines import without_overflow
from emghand.link.search import first_baud
from emghand.link.source import Source, connected, find_sources, only_one
from emghand.link.stream import Stream

Clock = Callable[[], float]

PATIENCE_S = 2.0  # for the next samples of a stream that has begun
WIDEST_WORKING = 65_535  # counts: on a Cyton, about 1.5 mV, which is a firm contraction
SEARCH_S = 6.0  # more for the first, in which the likeliest bauds and commands have all been tried
STOPPED = (
    "The sketch stopped after printing about {lines} lines. Check that it prints in loop(), on every pass. Look for a "
    "`delay` that is worked out by a subtraction: once loop() runs late, that waits for over an hour. Use `delay(2)`."
)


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
    signed: bool = False  # its lower rail is at minus that

    @property
    def working_range(self) -> float:
        """What a muscle's signal is measured against. A board that amplifies it little uses a sliver of its range."""
        return min(self.adc_max, WIDEST_WORKING)


class Feed(ABC):
    hello: Hello | None = None
    protocol = "auto"
    counters: dict[str, int]

    def __init__(self, settings: Settings, clock: Clock = time.monotonic) -> None:
        self.settings, self.clock = settings, clock
        self._patience_s = BOOT_S + (SEARCH_S if "auto" in (settings.serial.baud, settings.serial.protocol) else 0)

    def read(self, patience_s: float | None = None, waiting: Callable[[], object] = lambda: None) -> Block:
        """Wait for the next samples. Raises SignalLost, with the likely cause, if none come."""
        deadline = self.clock() + (patience_s or self._patience_s)
        while (block := self._poll()) is None:
            waiting()
            if self.clock() > deadline:
                raise self._why_silent()
        self._patience_s = PATIENCE_S
        return replace(block, values=without_overflow(block.values)) if self.protocol == "text" else block

    def listen(self, seconds: float) -> list[Block]:
        blocks = [self.read()]
        while blocks[-1].arrived - blocks[0].arrived < seconds:
            blocks.append(self.read())
        return blocks

    def shape(self, blocks: list[Block], kind: SignalKind | None = None) -> Shape:
        """What the stream states about itself, and the rest as judged from a stretch of it."""
        samples, serial = join(blocks), self.settings.serial
        hello = self.hello or Hello(samples.shape[1])
        rate = hello.rate or serial.sample_rate or tidy_rate(measured_rate(blocks))
        adc_max = hello.adc_max or serial.adc_max
        kind = kind or hello.kind or guess_kind(samples, rate, adc_max)
        return Shape(hello.channels, rate, kind, adc_max, hello.signed)

    @abstractmethod
    def _poll(self) -> Block | None: ...

    @abstractmethod
    def _why_silent(self) -> SignalLost: ...


class PortFeed(Feed):
    def __init__(
        self, settings: Settings, port: Source, clock: Clock = time.monotonic, hint: int | None = None
    ) -> None:
        super().__init__(settings, clock)
        serial, self._port = port.suited(settings.serial), port
        self.stream = Stream(serial.protocol, self.clock(), baud=serial.baud, hint=hint, wanted=serial.channels)
        self._heard_at = 0.0
        self._missing = 0

    def close(self) -> None:
        self._port.write(self.stream.farewell())

    def _poll(self) -> Block | None:
        self._speak()
        if not self._port.wait(0.05):
            return None
        self._heard_at, parts = self.clock(), list[Floats]()
        for event in self.stream.feed(self._port.read(), self._heard_at):
            if isinstance(event, Samples):
                if parts and parts[-1].shape[1] != event.values.shape[1]:  # the board has just changed its channels
                    self._missing += sum(map(len, parts))
                    parts.clear()
                parts.append(event.values)
            elif isinstance(event, Gap | Restart):
                self._missing += max(1, getattr(event, "missing", 0))
        self.hello, self.counters = self.stream.hello, asdict(self.stream.counters)
        self.protocol = self.stream.protocol
        if not parts:
            return None
        missing, self._missing = self._missing, 0
        return Block(np.concatenate(parts), missing, self._heard_at)

    def _speak(self) -> None:
        data = self.stream.to_send(self.clock())
        self._port.tune(self.stream.baud)
        if self.stream.protocol != "framed":  # no heartbeat: nothing is in control of the servos
            self._port.write(data)

    def _why_silent(self) -> SignalLost:
        if self.stream.unfit:
            return SignalLost("wrong_stream", self.stream.unfit)
        if pace_s := self.stream.slow_pace(self.clock()):
            return SignalLost("too_slow", too_slow(pace_s).message)
        if self.stream.board_off:
            return SignalLost("board_off", cyton.BOARD_OFF)
        if (lines := self.stream.lines.readable) > 1 and self.clock() - self._heard_at > 1:
            return SignalLost("sketch_stopped", STOPPED.format(lines=lines))
        version = self.stream.frames.other_version
        code = "silent" if self.clock() - self._heard_at > 1 else "garbage" if version is None else "wrong_version"
        return SignalLost(code, fault(code, version=version).message)


class DaemonFeed(Feed):
    """The hand stays still for as long as this is open."""

    def __init__(self, settings: Settings, client: Client) -> None:
        super().__init__(settings)
        self._client = client
        self._next: int | None = None
        client.pause()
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
        return Block(np.array(event["values"], float), missing, self.clock())

    def _take_status(self) -> None:
        self.counters = {name: n - self._counted_before[name] for name, n in self.status["counters"].items()}
        if link := self.status["link"]:
            self.hello = Hello(**{field.name: link[field.name] for field in fields(Hello) if field.name in link})
            self.protocol = link["protocol"]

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
        serial = settings.serial
        path = only_one(find_sources(serial.port, bus=settings.hand.bus_port))
        with (
            connected(path, first_baud(serial.baud, serial.protocol)) as port,
            closing(PortFeed(settings, port)) as feed,
        ):
            yield feed


def join(blocks: list[Block]) -> Floats:
    if len({block.values.shape[1] for block in blocks}) > 1:
        raise SignalLost("wrong_stream", "The number of channels changed. Leave one board plugged in, and start again.")
    return np.concatenate([block.values for block in blocks])


def measured_rate(blocks: list[Block]) -> float:
    """The slope of the sample count against time, which late arrivals hardly move."""
    counts = np.cumsum([block.missing + len(block.values) for block in blocks])
    return float(np.polyfit([block.arrived - blocks[0].arrived for block in blocks], counts, 1)[0])


def tidy_rate(rate: float) -> float:
    """A sketch that measures within 1 % of a round rate was written for that rate."""
    rounded = float(f"{rate:.1e}")
    return rounded if same_rate(rate, rounded, 0.01) else round(rate, 1)
