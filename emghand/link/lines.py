"""The text that other people's sketches print: a line for each sample, or a line for each channel in turn."""

import math
import re
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emghand.dsp.signal import MAX_CHANNELS, Floats
from emghand.link.columns import Wanted, choose_columns
from emghand.link.events import Event, Gap, Hello, Samples
from emghand.printed_lines import Shape, find_cycle, numbered_turns, parse, plain_teleplot

START, STOP = b"START\n", b"STOP\n"
MAX_LINE = 512  # 16 named channels fit with room to spare
LINES_TO_AGREE = 5  # samples, of the same shape
LINES_TO_SHOW_TURNS = 24  # two resting sensors can print 1, 2, 1, 2 by chance, but not for this long
# One bad line costs a millisecond or two, less than a sketch's own jitter. More in a row is a gap.
LINES_MAKING_A_GAP = 3
# A receiver gains a column for each sensor that is switched on. Damage never keeps to other shapes for so long.
LINES_TO_CHANGE = 20
# Numbers seldom run together. When this many of so many samples pass the limit, the signal is simply larger than
# was thought: by up to this much, as on a 14-bit board taken for an Uno.
OFTEN_OVER, OVER_LINES, WIDER = 4, 100, 16
# On an Uno, a square of over 32,767 overflows its `int`. Printed as an unsigned long, it lands just under 2^32.
_OVERFLOWED, _TO_SQUARE = (2**32 - 2**15, 2**32), 2**16 - 2**32

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_NUMERIC = re.compile(rb"[-+\d.,;\se]+")
_WORDS = re.compile(rb"[ -~\t]*[A-Za-z]{2}[ -~\t]*")


def encode_lines(values: Floats, separator: str = ",") -> bytes:
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\r\n" for row in values.tolist()).encode()


def without_overflow(values: Floats) -> Floats:
    """Each square that overflowed, as the square that it was."""
    return np.where((values >= _OVERFLOWED[0]) & (values <= _OVERFLOWED[1]), values + _TO_SQUARE, values)


class Line(NamedTuple):
    shape: Shape
    numbers: list[float]


_BARE = {count: Shape(("", *[","] * (count - 1), ""), ("number",) * count) for count in range(1, MAX_CHANNELS + 1)}


def read_line(line: bytes) -> Line | None:
    """None if it holds no usable number."""
    try:
        if len(line) > MAX_LINE:
            return None
        if _NUMERIC.fullmatch(line):  # most sketches print nothing else, and this way is several times as quick
            numbers = [float(field) for field in _SEPARATOR.split(line.rstrip(b",;"))]
            shape = _BARE.get(len(numbers))
        else:
            shape, cells = parse(plain_teleplot(text := line.decode()))
            numbers = [float(cell) for slot, cell in zip(shape.slots, cells, strict=True) if slot == "number"]
            shape = _without_states(shape) if text.replace("\t", " ").isprintable() else None
    except ValueError:
        return None
    return Line(shape, numbers) if shape and 0 < len(numbers) <= MAX_CHANNELS and math.isfinite(sum(numbers)) else None


def _without_states(shape: Shape) -> Shape:
    """A last word such as `flexed` may come and go."""
    return Shape((*shape.texts[:-2], ""), shape.slots[:-1]) if shape.slots[-1:] == ("word",) else shape


class LineDecoder:
    """Text has no checksum, so a line passes only in the usual shape, with each number in use within `limit`."""

    def __init__(self, limit: float = math.inf, wanted: Wanted = None) -> None:
        self.limit, self._wanted = limit, wanted
        self._in_use: Sequence[int] = ()
        self.damaged = 0
        self.readable = 0  # lines that have held numbers, whether or not their shape is known yet
        self.names: list[str] = []  # one for each column, once the shape is known
        self.stopped = False
        self.mid_line = False  # set when the port was opened on a sketch that was already printing
        self.buffer = b""
        self._unsorted: deque[Line] = deque(maxlen=2 * LINES_TO_AGREE * MAX_CHANNELS)
        self._cycle: list[Hashable] = []  # what marks each line of a sample: its shape, or the number that leads it
        self._numbered = self._plotted = False
        self._sample: list[list[float]] = []
        self._rows: list[list[float]] = []
        self._over = 0.0  # how many recent samples have passed the limit
        self._shapes: Sequence[Shape] = ()
        self._bad_in_a_row = self._strangers = 0  # the second counts lines of some other shape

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

    def _take(self, text: bytes) -> Iterator[Event]:
        line = read_line(text)
        self.readable += line is not None
        if line and self._cycle and not self._plotted:
            self._strangers = 0 if line.shape in self._shapes else self._strangers + 1
            if self._strangers >= LINES_TO_CHANGE:
                self._cycle, self._sample, self._strangers = [], [], 0
        if line and not self._cycle:
            yield from self._learn(line)
        elif line and self._add(line):
            self._bad_in_a_row, self.stopped = 0, False
        elif text.upper() == STOP.strip():
            self.stopped = True
            yield from self._gap()
        elif text.upper() != START.strip() and not self._is_message(text, line):
            self.damaged += 1
            self._bad_in_a_row += 1
            if self._bad_in_a_row == LINES_MAKING_A_GAP:
                yield from self._gap()

    def _is_message(self, text: bytes, line: Line | None) -> bool:
        """A banner, or what Teleplot would show as its log."""
        if self._plotted:
            return text.isascii() and (not text.startswith(b">") or line is not None)
        return not self._cycle and bool(_WORDS.fullmatch(text))

    def _learn(self, line: Line) -> Iterator[Event]:
        self._unsorted.append(line)
        shapes = find_cycle([seen.shape for seen in self._unsorted], LINES_TO_AGREE)
        lines = [seen for seen in self._unsorted if seen.shape in shapes]
        turns = self._turns(lines) if len(shapes) == 1 else []
        names = [name for shape in shapes for name in _column_names(shape)]
        if not shapes or turns is None or len(names) > MAX_CHANNELS:
            return
        self._numbered, self._plotted = bool(turns), shapes[0].texts[0].startswith(">")
        self._cycle, self._shapes = [(shapes[0], turn) for turn in turns] or [*shapes], shapes
        self.names = [""] * len(turns) or names
        self._in_use = choose_columns(self._wanted, self.names) or ()
        for seen in lines[-LINES_TO_AGREE * len(self._cycle) :]:
            self._add(seen)
        self._unsorted.clear()
        self._bad_in_a_row = 0
        yield Hello(len(self.names))

    def _turns(self, lines: list[Line]) -> list[int] | None:
        """The sensors' numbers, if each line is one of those and its value. None while it is too early to say."""
        leading = [line.numbers[0] for line in lines]
        counting = all(later == earlier + 1 or earlier > later in (0, 1) for earlier, later in pairwise(leading))
        if len(lines[0].numbers) != 2 or not counting or max(leading) > MAX_CHANNELS:
            return []
        return numbered_turns(leading) if len(lines) > max(LINES_TO_SHOW_TURNS, 2 * max(leading) + 2) else None

    def _add(self, line: Line) -> bool:
        """Whether the line belongs to a sample. One that comes out of turn spoils its sample, and is counted here."""
        mark = (line.shape, line.numbers[0]) if self._numbered else line.shape
        if mark != self._cycle[len(self._sample)]:
            if mark not in self._cycle:
                return False
            self.damaged += bool(self._sample)
            self._sample = []
            if mark != self._cycle[0]:
                return True
        self._sample.append(line.numbers[self._numbered :])
        if len(self._sample) < len(self._cycle):
            return True
        row, self._sample = [number for numbers in self._sample for number in numbers], []
        if self._peak(row) > self.limit:
            return self._add_if_usual(without_overflow(np.array(row)).tolist())
        self._over *= 1 - 1 / OVER_LINES
        self._rows.append(row)
        return True

    def _peak(self, row: list[float]) -> float:
        return max([abs(row[column]) for column in self._in_use], default=0)

    def _add_if_usual(self, row: list[float]) -> bool:
        """A sample past the limit is damage, unless many are."""
        peak = self._peak(row)
        self._over = (self._over + (self.limit < peak <= WIDER * self.limit)) * (1 - 1 / OVER_LINES)
        if within := peak <= self.limit * (WIDER if self._over > OFTEN_OVER else 1):
            self._rows.append(row)
        return within

    def _gap(self) -> Iterator[Event]:
        self._sample = []
        if self._cycle:
            yield from self._flush()
            yield Gap(0)

    def _flush(self) -> Iterator[Event]:
        if self._rows:
            rows, self._rows = self._rows, []
            yield Samples(np.array(rows))


def _column_names(shape: Shape) -> list[str]:
    return [name for name, slot in zip(shape.loose_names, shape.slots, strict=True) if slot == "number"]
