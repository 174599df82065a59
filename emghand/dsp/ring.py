"""A ring buffer whose newest samples are always one slice."""

import numpy as np

from emghand.dsp.signal import Floats


class RingBuffer:
    """Holds channels x time. Each sample is stored twice, so that reading never wraps or copies."""

    def __init__(self, channels: int, capacity: int) -> None:
        self.capacity = capacity
        self.filled = 0
        self._data = np.zeros((channels, 2 * capacity))
        self._next = 0

    def extend(self, block: Floats) -> None:
        size, start = self.capacity, self._next
        if block.shape[1] > size:
            block = block[:, -size:]
        end = start + block.shape[1]
        self._data[:, start:end] = block
        if end <= size:
            self._data[:, start + size : end + size] = block
        else:
            self._data[:, start + size :] = block[:, : size - start]
            self._data[:, : end - size] = block[:, size - start :]
        self._next = end % size
        self.filled = min(size, self.filled + block.shape[1])

    def newest(self, count: int) -> Floats:
        """A view of up to `count` samples, oldest first, good until the next `extend`."""
        end = self._next + self.capacity
        return self._data[:, end - min(count, self.filled) : end]
