"""Cuts a signal into filtered sliding windows, live or all at once, with the same result."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emghand.dsp.filters import Biquad, BlockFilter
from emghand.dsp.signal import Floats


class Windower:
    """Filters only whole steps, so that how the samples were chunked cannot change even the rounding."""

    def __init__(self, channels: int, length: int, step: int, sections: Sequence[Biquad]) -> None:
        self.shape = (channels, length, step, tuple(sections))
        self.count = 0
        self._filter = BlockFilter(sections)
        self._window = np.empty((channels, 0))
        self._step = np.empty((step, channels))
        self._waiting = 0
        self._unfiltered: deque[Floats] = deque(maxlen=0)

    def keep(self, count: int) -> None:
        """From now on, also keep this many of the newest samples as they came."""
        self._unfiltered = deque(maxlen=-(-count // self.shape[2]))

    @property
    def unfiltered(self) -> Floats:
        """Channels x time, up to the end of the newest window."""
        return np.concatenate(self._unfiltered, axis=1) if self._unfiltered else self._window[:, :0]

    @property
    def due(self) -> int:
        """How many more samples complete the next step."""
        return self.shape[2] - self._waiting

    def push(self, samples: Floats) -> Iterator[Floats]:
        """Take time x channels, and yield each window (channels x time) that they complete."""
        _, length, step, _ = self.shape
        used, total = 0, len(samples)
        while used < total:
            size = min(step - self._waiting, total - used)
            self._step[self._waiting : self._waiting + size] = samples[used : used + size]
            used += size
            self.count += size
            self._waiting = (self._waiting + size) % step
            if not self._waiting:
                self._unfiltered.append(block := self._step.T.copy())
                # One copy moves the window along and leaves it in one piece, which numpy's loops need to be quick.
                kept = self._window[:, max(0, self._window.shape[1] + step - length) :]
                filtered = self._filter(block)
                self._window = np.concatenate((kept, filtered if step <= length else filtered[:, -length:]), axis=1)
                if self._window.shape[1] == length:
                    yield self._window

    def skip(self, missing: int) -> None:
        """Start afresh after a gap, so that no window spans it."""
        self.count += missing
        self._waiting = 0
        self._window = self._window[:, :0]
        self._unfiltered.clear()
        self._filter.reset()


def all_windows(
    samples: Floats, length: int, step: int, sections: Sequence[Biquad] = ()
) -> tuple[Floats, NDArray[np.intp]]:
    """A Windower's windows as one view (window x channel x time), and the index of each one's last sample."""
    ends = np.arange(-(-length // step) * step, len(samples) + 1, step) - 1
    if not len(ends):
        return np.empty((0, samples.shape[1], length)), ends
    signal = np.array(samples[: ends[-1] + 1].T, dtype=np.float64, order="C")
    if sections:
        run = BlockFilter(sections)
        for at in range(0, signal.shape[1], step):
            signal[:, at : at + step] = run(signal[:, at : at + step])
    windows = sliding_window_view(signal, length, axis=1)[:, ends[0] + 1 - length :: step]
    return windows.swapaxes(0, 1), ends
