"""What each Bluetooth sensor is called, how it is started, and what its packets mean. It has no I/O.

docs/protocol.md names the makers' sources that these facts come from.
"""

import math
from collections.abc import Collection

import numpy as np

from emghand.link.events import Hello
from emghand.link.frames import encode_hello, encode_samples

TWELVE_BITS = 4095


class Sensor:
    """A sketch on Nordic's UART service, which is a plain pipe of bytes. Each other sensor's become our frames."""

    title = "a Nordic UART sketch"
    protocol: str | None = None
    service, name_starts = "6e400001-b5a3-f393-e0a9-e50e24dcca9e", ""
    data: tuple[str, ...] = ("6e400003-b5a3-f393-e0a9-e50e24dcca9e",)
    commands: str | None = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
    start: tuple[bytes, ...] = ()
    most = 1  # devices that are read together

    def __init__(self, devices: int = 1) -> None:
        self._next, self._channels = 0, 0

    def decode(self, packet: bytes, device: int, turn: int, now: float) -> bytes:
        """`turn` counts which of `data` it came from. A packet that makes no sense gives nothing."""
        return packet

    def _frames(self, hello: Hello, values: np.typing.ArrayLike, missing: int = 0) -> bytes:
        greeting = encode_hello(hello) * (hello.channels != self._channels)
        samples, first = np.asarray(values, np.float64), self._next + missing * bool(self._channels)
        self._next, self._channels = first + len(samples), hello.channels
        return greeting + encode_samples(first, samples)


class Myo(Sensor):
    title, protocol = "a Myo armband", "myo"
    service = "d5060001-a904-deb9-4748-2c7f4a124842"
    data = tuple(f"d5060{n}05-a904-deb9-4748-2c7f4a124842" for n in range(1, 5))
    commands = "d5060401-a904-deb9-4748-2c7f4a124842"
    start = (b"\x09\x01\x01", b"\x01\x03\x02\x00\x00")  # never sleep; send EMG, and no motion or gestures
    _HELLO, _turn = Hello(8, 200, "raw", 8, signed=True), 0

    def decode(self, packet: bytes, device: int, turn: int, now: float) -> bytes:
        if len(packet) != 16:
            return b""
        # It has no counter, but a turn that was skipped shows a lost packet.
        skipped, self._turn = (turn - self._turn - 1) % len(self.data), turn
        return self._frames(self._HELLO, np.frombuffer(packet, np.int8).reshape(2, 8), 2 * skipped)


class NpgLite(Sensor):
    title, protocol = "an NPG-Lite", "npg-lite"
    service, name_starts = "4fafc201-1fb5-459e-8fcc-c5c9c331914b", "NPG-"
    data, commands = ("beb5483e-36e1-4688-b7f5-ea07361b26a8",), "0000ff01-0000-1000-8000-00805f9b34fb"
    start = (b"START",)
    _SAMPLES, _count = 10, 0

    def decode(self, packet: bytes, device: int, turn: int, now: float) -> bytes:
        if (channels := {70: 3, 130: 6}.get(len(packet))) is None:
            return b""
        rows = np.frombuffer(packet, np.dtype([("count", "u1"), ("values", ">u2", channels)]))
        if rows["values"].max() > TWELVE_BITS:
            return b""
        first = int(rows["count"][0])
        missing, self._count = (first - self._count) % 256, first + self._SAMPLES
        return self._frames(Hello(channels, 500, "raw", 12), rows["values"], missing)


class MyoWare(Sensor):
    """Each shield sends one level at no fixed rate, so the newest levels are sampled on a clock of our own."""

    title, protocol = "a MyoWare Wireless Shield", "myoware"
    service, name_starts = "ec3af789-2154-49f4-a9fc-bc6c88e9e930", "MyoWare"
    data, commands = ("f3a56edf-8f1e-4533-93bf-5601b2e91308",), None
    most = 2
    RATE = 100
    STALE_S = 0.25  # a level is repeated for no longer, so a shield that falls silent is a silent link

    def __init__(self, devices: int = 1) -> None:
        super().__init__()
        self._levels, self._heard = [0.0] * devices, [-math.inf] * devices
        self._tick: int | None = None  # of the last sample
        self._sampled: list[float] = []  # and its levels

    def decode(self, packet: bytes, device: int, turn: int, now: float) -> bytes:
        try:
            level = float(packet.rstrip(b"\0"))
        except ValueError:
            return b""
        if not 0 <= level <= TWELVE_BITS:
            return b""
        self._levels[device], self._heard[device] = level, now
        due = (tick := int(now * self.RATE)) - (tick - 1 if self._tick is None else self._tick)
        if due < 1 or now - min(self._heard) > self.STALE_S:
            return b""
        count, self._tick = 1 if due > self.STALE_S * self.RATE else due, tick
        # A staircase would look like a wire that jumps and sticks, which no muscle does.
        ramp = np.linspace(self._sampled or self._levels, self._levels, count + 1)[1:].round(2)
        self._sampled = [*self._levels]
        return self._frames(Hello(len(self._levels), self.RATE, "envelope", 12), ramp, due - count)


SENSORS = (Myo, NpgLite, MyoWare, Sensor)


def sensor_with(characteristics: Collection[str]) -> type[Sensor] | None:
    """Of a device that is connected."""
    return next(
        (
            kind
            for kind in SENSORS
            if {*kind.data, *filter(None, [kind.commands] * bool(kind.start))} <= {*characteristics}
        ),
        None,
    )


def sensor_advertised(name: str, services: Collection[str]) -> type[Sensor] | None:
    """Of one that is not. Many other sketches have the NPG-Lite's service, since it comes from an ESP32 example."""
    named = (kind for kind in SENSORS if kind.name_starts and name.startswith(kind.name_starts))
    return next(named, None) or next(
        (kind for kind in SENSORS if kind.service in services and kind is not NpgLite), None
    )
