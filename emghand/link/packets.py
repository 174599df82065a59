"""The stock sketches that send one counted packet a sample: Chords, OpenEEG P2 and Cyton.

None has a checksum. So a packet is believed only once the next has begun where it should, with the next count: a lost
or added byte moves that, and costs the packet. A byte that is changed inside a value cannot be seen.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emghand.dsp.signal import MAX_CHANNELS, Floats
from emghand.link.events import Event, Hello, Samples

# Packets in a row that must agree. Sync bytes turn up inside values too, so getting into step takes more.
TO_FIND, TO_KEEP = 4, 2
COUNTS = 256


@dataclass(frozen=True)
class Layout:
    """Sync bytes, a counter byte, big-endian values, spare bytes, and one last byte."""

    sync: bytes
    last: Container[int]
    channels: Sequence[int]  # how many there may be
    states: Hello  # what all such boards have in common
    value_bytes: int = 2
    spare_bytes: int = 0

    def size(self, channels: int) -> int:
        return len(self.sync) + 1 + channels * self.value_bytes + self.spare_bytes + 1


CHORDS = Layout(b"\xc7\x7c", (0x01,), range(1, MAX_CHANNELS + 1), Hello(0))
P2 = Layout(b"\xa5\x5a\x02", range(256), range(1, 7), Hello(0, adc_bits=10))  # its last byte is a row of switches
CYTON = Layout(b"\xa0", range(0xC0, 0xD0), (8,), Hello(0, 250, "raw", 24, signed=True), value_bytes=3, spare_bytes=6)


class PacketDecoder:
    def __init__(self, layout: Layout) -> None:
        self.damaged = 0
        self.buffer = bytearray()
        self._layout, self._widths = layout, layout.channels
        self._greeted = self._in_step = False
        self._number = 0  # of the next packet expected, counting on past the counter's wraps

    def feed(self, data: bytes) -> list[Event]:
        buffer, at = self.buffer, 0
        buffer += data
        events: list[Event] = []
        run: list[bytes] = []
        while (width := self._width_at(at)) is not None:
            if width:
                if not self._in_step:
                    events += self._samples(run) + self._fall_in(width, buffer[at + len(self._layout.sync)])
                run.append(bytes(buffer[at : (at := at + self._layout.size(width))]))
                continue
            self.damaged += self._in_step
            self._in_step = False
            found = buffer.find(self._layout.sync[:1], at + 1)
            at = found if found >= 0 else len(buffer)
        del buffer[:at]
        return events + self._samples(run)

    def _width_at(self, at: int) -> int | None:
        """The channels of a sound packet that starts here; 0 if none does, or None if more bytes must come first."""
        verdicts = [self._agree(at, width, TO_KEEP if self._in_step else TO_FIND) for width in self._widths]
        if True in verdicts:
            return self._widths[verdicts.index(True)]
        return None if None in verdicts else 0

    def _agree(self, at: int, width: int, packets: int) -> bool | None:
        layout, buffer = self._layout, self.buffer
        size, counter = layout.size(width), len(layout.sync)
        for n, start in enumerate(range(at, at + packets * size, size)):
            if len(buffer) <= start + counter:
                return None
            if (
                not buffer.startswith(layout.sync, start)
                or buffer[start + counter] != (buffer[at + counter] + n) % COUNTS
            ):
                return False
            if n and not self._is_whole(buffer[start - size : start]):
                return False
        return True

    def _is_whole(self, packet: bytearray) -> bool:
        layout = self._layout
        high_bits = layout.states.adc_bits - 8
        too_large = 0 < high_bits < 8 and max(packet[len(layout.sync) + 1 : -1 : 2]) >> high_bits
        return packet[-1] in layout.last and not too_large

    def _fall_in(self, width: int, count: int) -> list[Event]:
        self._number += (count - self._number) % COUNTS
        greeted, self._greeted, self._in_step, self._widths = self._greeted, True, True, (width,)
        return [] if greeted else [replace(self._layout.states, channels=width)]

    def _samples(self, run: list[bytes]) -> list[Event]:
        """Empties `run`, whose packets follow on from one another."""
        if not run:
            return []
        values, self._number = self._values(b"".join(run), len(run)), self._number + len(run)
        run.clear()
        return [Samples(values, self._number - len(values))]

    def _values(self, packets: bytes, count: int) -> Floats:
        layout, start = self._layout, len(self._layout.sync) + 1
        table = np.frombuffer(packets, np.uint8).reshape(count, -1)[:, start : -1 - layout.spare_bytes]
        values: Floats = table.reshape(count, -1, layout.value_bytes) @ 256.0 ** np.arange(layout.value_bytes)[::-1]
        if layout.states.signed:
            values[values >= 256**layout.value_bytes / 2] -= 256**layout.value_bytes
        return values
