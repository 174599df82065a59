"""The text lines that existing sketches print: one sample a line."""

import math
import re
from collections.abc import Iterator

import numpy as np

from emghand.dsp.signal import MAX_CHANNELS, Floats
from emghand.link.events import Event, Gap, Hello, Samples

START, STOP = b"START\n", b"STOP\n"
MAX_LINE = 512
LINES_TO_AGREE = 5
# One bad line costs a millisecond or two, less than a sketch's own jitter. More in a row is a gap.
LINES_MAKING_A_GAP = 3

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_NAME = re.compile(rb"[A-Za-z_][\w ]{0,30}: ?")
_NUMERIC = re.compile(rb"[-+\d.,;\se]+")
_WORDS = re.compile(rb"[ -~\t]*[A-Za-z]{2}[ -~\t]*")


def encode_lines(values: Floats, separator: str = ",") -> bytes:
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\r\n" for row in values.tolist()).encode()


class LineDecoder:
    """Text has no checksum, so a line passes only with the usual count of numbers, each within `limit`."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self.damaged = 0
        self.channels: int | None = None
        self.stopped = False
        self.mid_line = False  # set when the port was opened on a sketch that was already printing
        self.buffer = b""
        self._rows: list[list[float]] = []
        self._bad_in_a_row = 0

    def feed(self, data: bytes) -> list[Event]:
        *lines, self.buffer = (self.buffer + data).replace(b"\r", b"\n").split(b"\n")
        if self.mid_line and lines:
            lines[0], self.mid_line = b"", False
        if len(self.buffer) > MAX_LINE:
            self.damaged += not self.mid_line
            self.buffer, self.mid_line = b"", True
        events: list[Event] = []
        for line in filter(None, map(bytes.strip, lines)):
            events += self._take(line)
        return [*events, *self._flush()]

    def _take(self, line: bytes) -> Iterator[Event]:
        row = self._numbers(line)
        if row and self.channels is None:
            yield from self._agree_on_width(row)
        elif row and len(row) == self.channels:
            self._rows.append(row)
            self._bad_in_a_row, self.stopped = 0, False
        elif line.upper() == STOP.strip():
            self.stopped = True
            yield from self._gap()
        elif line.upper() != START.strip() and (self.channels or not _WORDS.fullmatch(line)):
            self.damaged += 1
            self._bad_in_a_row += 1
            if self._bad_in_a_row == LINES_MAKING_A_GAP:
                yield from self._gap()

    def _numbers(self, line: bytes) -> list[float]:
        if len(line) > MAX_LINE:
            return []
        if b":" in line:
            line = _NAME.sub(b"", line)
        if not _NUMERIC.fullmatch(line):
            return []
        try:
            row = [float(field) for field in _SEPARATOR.split(line.rstrip(b",;"))]
        except ValueError:
            return []
        peak = max(map(abs, row))
        return row if len(row) <= MAX_CHANNELS and peak <= self.limit and peak < math.inf else []

    def _agree_on_width(self, row: list[float]) -> Iterator[Event]:
        if self._rows and len(row) != len(self._rows[0]):
            self.damaged += len(self._rows)
            self._rows = []
        self._rows.append(row)
        if len(self._rows) == LINES_TO_AGREE:
            self.channels, self._bad_in_a_row = len(row), 0
            yield Hello(len(row))

    def _gap(self) -> Iterator[Event]:
        if self.channels:
            yield from self._flush()
            yield Gap(0)

    def _flush(self) -> Iterator[Event]:
        if self.channels and self._rows:
            rows, self._rows = self._rows, []
            yield Samples(np.array(rows))
