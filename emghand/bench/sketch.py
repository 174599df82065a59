"""What a sketch says on the wire, as frames or as text. No I/O and no clock."""

from dataclasses import dataclass
from typing import Protocol, cast

from emghand.bench.simavr import DEADMAN_PIN
from emghand.bench.stock_sketches import ChordsSketch, CytonSketch, SpikerShieldSketch, StockSketch
from emghand.bench.wearer import Source
from emghand.dsp.signal import Floats
from emghand.link.events import Heartbeat, Hello, Pulses
from emghand.link.frames import PULSES, SET_PULSES, FrameDecoder, encode_hello, encode_pulses, encode_samples
from emghand.link.lines import encode_lines

# As in firmware/emghand/emghand.ino.
SAMPLES_A_FRAME = 5
HELLO_EVERY_S = 0.25
DEADMAN_S = 0.4


class Sketch(Protocol):
    reply: bytes  # what it has to say in answer to commands. The board takes it from here

    @property
    def deadman(self) -> bool: ...

    def reset(self) -> None: ...

    def hear(self, data: bytes) -> None: ...

    def sampling(self) -> bool: ...

    def say(self, values: Floats) -> bytes:
        """What goes on the wire while these samples are taken."""
        ...


class FramedSketch:
    """Behaves like our firmware."""

    reply = b""

    def __init__(self, source: Source, *, drives_servos: bool = True) -> None:
        """Without `drives_servos`, it is a sketch from before there were servo frames."""
        self._source, self._drives_servos = source, drives_servos
        self.reset()

    @property
    def deadman(self) -> bool:
        return self._count < self._alive_until

    @property
    def pulses(self) -> dict[int, float]:
        """By pin, for those that have one."""
        return {pin: us for pin, us in self._servos.slots if us}

    def reset(self) -> None:
        self._count = self._next_hello = self._alive_until = self._pulsing_until = 0
        self._decoder, self._servos = FrameDecoder(SET_PULSES), Pulses(0, ())

    def hear(self, data: bytes) -> None:
        until = self._count + round(DEADMAN_S * self._source.rate)
        for event in self._decoder.feed(data):
            if isinstance(event, Heartbeat) and DEADMAN_PIN not in dict(self._servos.slots):
                self._alive_until = until
            elif isinstance(event, Pulses) and self._drives_servos:
                if self._servos.ready or not any(us for _, us in event.slots):
                    self._servos, self._pulsing_until = event._replace(ready=True), until
                self.reply += encode_pulses(PULSES, self._servos)

    def sampling(self) -> bool:
        return True

    def say(self, values: Floats) -> bytes:
        source, data = self._source, b""
        if self._count >= self._next_hello:
            self._next_hello = self._count + round(HELLO_EVERY_S * source.rate)
            shape = (source.channels, source.rate, source.kind)
            data = encode_hello(Hello(*shape, deadman_active=self.deadman, drives_servos=self._drives_servos))
        self._count += len(values)
        if self._count >= self._pulsing_until and self.pulses:
            self._servos = Pulses(self._servos.number, tuple((pin, 0) for pin, _ in self._servos.slots))
        return data + encode_samples(self._count - len(values), values)


@dataclass
class TextSketch:
    """Behaves like the sketches that people already have."""

    separator: str = ","
    banner: str = "EMG logger ready"
    burst: int | None = None  # if set: wait for START, print this many samples, then STOP
    line: str | None = None  # if set: a format for each sample, such as "EMG = {}\n"
    deadman, reply = False, b""

    def __post_init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._unsaid = f"{self.banner}\r\n".encode()
        self._heard = b""
        self._left = 0

    def hear(self, data: bytes) -> None:
        *lines, self._heard = (self._heard[-64:] + data).split(b"\n")
        for line in lines:
            self._left = {b"START": self._left or self.burst or 0, b"STOP": 0}.get(line.strip(), self._left)

    def sampling(self) -> bool:
        return self.burst is None or self._left > 0

    def say(self, values: Floats) -> bytes:
        rows = ([f"{value:.10g}" for value in row] for row in values.tolist())
        lines = "".join(self.line.format(*row) for row in rows).encode() if self.line else None
        data, self._unsaid = self._unsaid + (lines or encode_lines(values, self.separator)), b""
        self._left = max(0, self._left - len(values))
        return data if self.sampling() else data + b"STOP\r\n"


def sketch_for(protocol: str, source: Source) -> Sketch:
    stock = {"text": TextSketch, "chords": ChordsSketch, "p2": StockSketch, "cyton": CytonSketch}
    if protocol == "spikershield":
        return SpikerShieldSketch(source.channels)
    return cast(Sketch, stock[protocol]()) if protocol in stock else FramedSketch(source)
