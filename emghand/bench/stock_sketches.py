"""What the makers' own sketches say on the wire. Inputs past the wearer's channels float, as unused ones do."""

import re

import numpy as np

from emghand.bench.wearer import ADC_MAX
from emghand.dsp.signal import Floats
from emghand.link import packets, spikershield

CYTON_GAIN = 100  # counts for each of the wearer's, which makes a firm grip about 0.2 mV
CYTON_OFFSET = 900_000  # counts between one electrode and the next: 20 mV, which real ones reach


class StockSketch:
    """Streams from the start, and takes no commands."""

    deadman, columns, waits = False, 6, False
    layout = packets.P2

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self.reset()

    def reset(self) -> None:
        self._count, self._streaming = 0, not self.waits
        self._heard = self.reply = b""

    def hear(self, data: bytes) -> None:
        return

    def sampling(self) -> bool:
        return self._streaming

    def say(self, values: Floats) -> bytes:
        rows, first = self._with_floating_inputs(values), self._count
        self._count += len(rows)
        return b"".join(self._packet(n % 256, row) for n, row in enumerate(rows.astype(int).tolist(), first))

    def _with_floating_inputs(self, values: Floats) -> Floats:
        spare = np.arange(values.shape[1], self.columns)
        wander = 15 * np.sin((self._count + np.arange(len(values)))[:, None] / 700 + spare)
        return np.rint(np.hstack((values, 300 + wander + self._random.normal(0, 0.7, wander.shape))))

    def _packet(self, count: int, row: list[int]) -> bytes:
        return self.layout.sync + bytes([count]) + b"".join(value.to_bytes(2) for value in row) + b"\x01"


class ChordsSketch(StockSketch):
    """As on an Uno. Like the older ones, it halts at any byte that comes while it streams."""

    waits, layout = True, packets.CHORDS
    name = b"UNO-R3"

    def hear(self, data: bytes) -> None:
        self._streaming &= not data
        *lines, self._heard = (self._heard[-64:] + data).split(b"\n")
        for line in map(bytes.strip, lines):
            self._streaming = line == b"START"
            self.reply += {b"START": b"", b"STOP": b"", b"WHORU": self.name + b"\r\n"}.get(line, b"UNKNOWN COMMAND\r\n")


class CytonSketch(StockSketch):
    """The board and its dongle. A channel shows its muscle only once SRB2 is off."""

    waits, columns, layout = True, 8, packets.CYTON
    switched_on = True
    logging = False  # to its SD card

    def reset(self) -> None:
        super().reset()
        self.srb2 = [True] * self.columns

    def hear(self, data: bytes) -> None:
        if not self.switched_on:
            self.reset()
            self.reply = b"Failure: Communications timeout - Device failed to poll Host$$$" * bool(data)
            return
        for command in re.findall(rb"x[1-8]\d{6}X|.", data):
            if len(command) > 1:
                self.srb2[int(command[1:2]) - 1] = command[6:7] == b"1"
                self.reply += b"Success: Channel set for %b$$$" % command[1:2] * (not self._streaming)
            self.logging |= command in b"ASFGHJKLa"
            self._streaming = {b"b": True, b"s": False, b"v": False}.get(command, self._streaming)

    def say(self, values: Floats) -> bytes:
        joined = np.array(self.srb2[: values.shape[1]])
        return super().say(np.where(joined, values.mean(axis=1, keepdims=True), values))

    def _packet(self, count: int, row: list[int]) -> bytes:
        values = b"".join(int(value).to_bytes(3, signed=True) for value in as_cyton_counts(np.array(row)))
        return self.layout.sync + bytes([count]) + values + bytes(6) + b"\xc0"


def as_cyton_counts(values: Floats) -> Floats:
    """The wearer's 10-bit values, each channel on an offset of its own. Their rails become the Cyton's."""
    counts = CYTON_GAIN * values + CYTON_OFFSET * (np.arange(values.shape[-1]) - 5)
    return np.select([values == 0, values == ADC_MAX], [-(2**23), 2**23 - 1], counts)


class SpikerShieldSketch(StockSketch):
    """Each of the wearer's samples is held for as many frames as the decoder reduces to one."""

    def __init__(self, channels: int) -> None:
        self._at_reset = channels
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self.columns, self.reply = self._at_reset, b"StartUp!\r\n"

    def hear(self, data: bytes) -> None:
        asked = (n for n in range(1, spikershield.MAX_CHANNELS + 1) if spikershield.ask_for(n) in data)
        self.columns = next(asked, self.columns)

    def say(self, values: Floats) -> bytes:
        return super().say(values[:, : self.columns].repeat(spikershield.reduction(self.columns), axis=0))

    def _packet(self, count: int, row: list[int]) -> bytes:
        frame = bytearray(byte for value in row for byte in divmod(value, 128))
        frame[0] |= 0x80
        return bytes(frame)
