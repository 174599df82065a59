"""The SpikerShield's stream: two bytes a channel, with the top bit set on only the first byte of each frame.

It has no counter, so a frame is believed only if the frames on both sides of it are whole too. Its 10 kHz, shared
among the channels, is reduced to about 1 kHz.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emghand.dsp.signal import Floats
from emghand.link.events import Event, Gap, Hello, Samples

SHARED_RATE, WANTED_RATE = 10_000, 1000  # the sketch's timer, and enough for all of EMG's band
MAX_CHANNELS = 6  # an Uno's analog inputs
BITS = 10
TO_AGREE = 48  # whole frames of one length in a row, which set the number of channels. Noise never gets near
FILLED = 2  # reduced samples' worth of damage is bridged with the value before it, which the filter all but hides
# A Blackman-windowed low-pass: flat to 0.23 of the reduced rate, and 70 dB down from half of it. It delays 10 ms.
CUTOFF, LENGTH = 0.36, 20  # as a share of that rate, and in its samples


def reduction(channels: int) -> int:
    return round(SHARED_RATE / channels / WANTED_RATE)


def ask_for(channels: int) -> bytes:
    return f"c:{channels};\n".encode()


class Reducer:
    """Keeps every so many samples, after filtering out what would otherwise fold into them."""

    def __init__(self, factor: int) -> None:
        places = np.arange(factor * LENGTH + 1) - factor * LENGTH / 2
        taps = np.sinc(2 * CUTOFF / factor * places) * np.blackman(len(places))
        self._taps, self._factor = taps / taps.sum(), factor
        self._waiting: Floats | None = None

    def __call__(self, values: Floats) -> Floats:
        # Start as if the first sample had always been there, or its offset would look like a step.
        before = values[:1].repeat(len(self._taps) - 1, axis=0) if self._waiting is None else self._waiting
        signal = np.concatenate((before, values))
        if len(signal) < len(self._taps):
            self._waiting = signal
            return signal[:0]
        reduced = sliding_window_view(signal, len(self._taps), axis=0)[:: self._factor] @ self._taps
        self._waiting = signal[len(reduced) * self._factor :]
        counts: Floats = np.clip(reduced, 0, 2**BITS - 1).round(2)
        return counts


class SpikerShieldDecoder:
    def __init__(self) -> None:
        self.damaged = 0
        self.buffer = b""
        self.channels = 0
        self._reduce = Reducer(1)
        self._last: Floats | None = None  # the last frame that was passed on
        self._skipped = 0  # bytes since then
        self._run = self._run_width = 0  # whole frames in a row before the buffer, and their channels

    def feed(self, data: bytes) -> list[Event]:
        stream = np.frombuffer(self.buffer + data, np.uint8)
        starts = np.flatnonzero(stream >= 0x80)
        widths = _widths(stream, starts)
        events: list[Event] = []
        if stray := int(starts[0]) if len(starts) else len(stream):
            self._lose(stray)
        # The last whole frame waits in the buffer, since the one after it is not known yet.
        for first, end in _runs(widths):
            events += self._take(stream, starts[first : end + 1], int(widths[first]), last=end == len(widths))
        kept = int(starts[-2] if len(widths) and widths[-1] else starts[-1]) if len(starts) else len(stream)
        self.buffer = stream[kept:].tobytes()
        if len(self.buffer) > 4 * MAX_CHANNELS:  # longer than any two frames
            self._lose(len(self.buffer))
            self.buffer = b""
        return events

    def _take(self, stream: NDArray[Any], starts: NDArray[Any], width: int, *, last: bool) -> list[Event]:
        """A run of frames of one width, which is 0 for broken ones. `starts` ends with the start of the next."""
        if not width:
            self._lose(int(starts[-1] - starts[0]))
            return []
        if width != self._run_width:
            self._lose(0)
            self._run_width = width
        frames = stream[starts[0] : starts[-2]].reshape(-1, width, 2)
        # The first of a run has a broken frame before it, and its last one after it.
        skip = max(0, (1 if width == self.channels else TO_AGREE) - self._run)
        self._run += len(frames)
        self._skipped += 2 * width * min(skip, len(frames))
        events = self._pass_on((frames[skip:, :, 0] & 0x7F) * 128.0 + frames[skip:, :, 1]) if len(frames) > skip else []
        if not last:
            self._lose(2 * width)
        return events

    def _lose(self, size: int) -> None:
        self.damaged += bool(self.channels and self._run > 1)
        self._skipped += size
        self._run = self._run_width = 0

    def _pass_on(self, values: Floats) -> list[Event]:
        width, events = values.shape[1], list[Event]()
        missing, factor = round(self._skipped / (2 * width)), reduction(width)
        if width != self.channels or missing > FILLED * factor:
            events.append(Gap(round(missing / factor)) if width == self.channels else Hello(width, adc_bits=BITS))
            self.channels, self._reduce = width, Reducer(factor)
        elif missing and self._last is not None:
            values = np.concatenate((self._last.repeat(missing, axis=0), values))
        self._skipped, self._last = 0, values[-1:]
        reduced = self._reduce(values)
        return [*events, Samples(reduced)] if len(reduced) else events


def _widths(stream: NDArray[Any], starts: NDArray[Any]) -> NDArray[Any]:
    """The channels of each frame that has ended, or 0 if it has a wrong length or a value of over 10 bits."""
    sizes = np.diff(starts)
    if not len(sizes):
        return sizes
    body = stream[starts[0] : starts[-1]]
    is_high = (np.arange(len(body)) - (starts[:-1] - starts[0]).repeat(sizes)) % 2 == 0
    too_large = np.logical_or.reduceat(is_high & (body & 0x7F >= 2 ** (BITS - 7)), starts[:-1] - starts[0])
    return np.where((sizes % 2 == 0) & (sizes <= 2 * MAX_CHANNELS) & ~too_large, sizes // 2, 0)


def _runs(values: NDArray[Any]) -> list[tuple[int, int]]:
    cuts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return list(pairwise(cuts)) if len(values) else []
