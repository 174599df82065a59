"""Stand-ins for Bluetooth sensors. They follow their makers' protocols, and share no code with the decoders."""

from collections.abc import Iterator

import numpy as np

from emghand.bench.wearer import Source

Packet = tuple[str, bytes]  # the characteristic that it comes from, and its bytes


class RadioSensor:
    """A sketch that prints a line for each sample, over Nordic's UART service."""

    service = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
    notifies: tuple[str, ...] = ("6e400003-b5a3-f393-e0a9-e50e24dcca9e",)
    takes: tuple[str, ...] = ("6e400002-b5a3-f393-e0a9-e50e24dcca9e",)
    samples, start = 2, b""  # in a packet, and the command that it waits for after each connection

    def __init__(self, name: str, source: Source, address: str = "02:00:00:00:00:0A") -> None:
        self.name, self.source, self.address = name, source, address
        self.in_reach, self.connected, self.connections = True, False, 0
        self.heard: list[bytes] = []  # since it was connected
        self.sent = 0  # packets

    def packets(self) -> Iterator[Packet]:
        """For its next samples."""
        if (not self.start or self.start in self.heard) and len(
            values := self.source.read(self.samples)
        ) == self.samples:
            yield from self._pack(values.astype(int))
            self.sent += 1

    def _pack(self, values: np.typing.NDArray[np.int_]) -> Iterator[Packet]:
        text = "".join(",".join(map(str, row)) + "\r\n" for row in values).encode()
        return ((self.notifies[0], text[at : at + 7]) for at in range(0, len(text), 7))


class MyoArmband(RadioSensor):
    service = "d5060001-a904-deb9-4748-2c7f4a124842"
    notifies = tuple(f"d506{code}-a904-deb9-4748-2c7f4a124842" for code in ("0105", "0205", "0305", "0405"))
    takes, start = ("d5060401-a904-deb9-4748-2c7f4a124842",), bytes((1, 3, 2, 0, 0))

    def _pack(self, values: np.typing.NDArray[np.int_]) -> Iterator[Packet]:
        signed = (values - 512) // 4 if values.min() > 127 else values  # the synthetic wearer has an Uno's range
        yield self.notifies[self.sent % 4], signed.astype(np.int8).tobytes()


class NpgLiteBoard(RadioSensor):
    service, notifies = "4fafc201-1fb5-459e-8fcc-c5c9c331914b", ("beb5483e-36e1-4688-b7f5-ea07361b26a8",)
    takes, samples, start = ("0000ff01-0000-1000-8000-00805f9b34fb",), 10, b"START"

    def _pack(self, values: np.typing.NDArray[np.int_]) -> Iterator[Packet]:
        rows = (bytes([(10 * self.sent + n) % 256]) + (4 * row).astype(">u2").tobytes() for n, row in enumerate(values))
        yield self.notifies[0], b"".join(rows)


class WirelessShield(RadioSensor):
    service, notifies = "ec3af789-2154-49f4-a9fc-bc6c88e9e930", ("f3a56edf-8f1e-4533-93bf-5601b2e91308",)
    takes, samples = (), 1

    def _pack(self, values: np.typing.NDArray[np.int_]) -> Iterator[Packet]:
        if self.sent % 7 not in (2, 3):  # it keeps no fixed rate
            yield self.notifies[0], b"%.2f" % (4 * values[0, 0])
