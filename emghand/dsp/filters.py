"""Causal filters as second-order sections, in numpy alone: scipy.signal would triple the daemon's size."""

import math
from collections.abc import Sequence

import numpy as np

from emghand.dsp.signal import Floats, SignalKind

Biquad = tuple[float, float, float, float, float, float]

HIGH_PASS_HZ = 20.0  # the usual lower edge of surface EMG; movement of the skin lies below
LOW_PASS_HZ = 450.0  # the usual upper edge, and just under half of 1 kHz
MAINS_HZ = (50.0, 60.0)
USABLE_BAND = 0.45  # of the rate: a filter any nearer to half of it is badly warped
NOTCH_WIDTH_HZ = 4.0  # mains wanders by under 0.5 Hz, but a narrower notch rings for longer
MAX_BLOCK = 64  # samples. A block's matrix grows with the square of this


def default_filters(kind: SignalKind, rate: float) -> list[Biquad]:
    """Raw EMG loses its offset, its out-of-band noise and both mains frequencies. Others pass as they are."""
    if kind != "raw":
        return []
    sections = [high_pass(min(HIGH_PASS_HZ, rate / 10), rate)]
    if rate * USABLE_BAND >= LOW_PASS_HZ * 0.95:  # so that a board a little under 1 kHz is filtered alike
        sections.append(low_pass(LOW_PASS_HZ, rate))
    return sections + [notch(hz, rate) for hz in MAINS_HZ if hz < USABLE_BAND * rate]


def high_pass(hz: float, rate: float) -> Biquad:
    cos = math.cos(2 * math.pi * hz / rate)
    return _biquad(((1 + cos) / 2, -(1 + cos), (1 + cos) / 2), hz / rate, math.sqrt(0.5))


def low_pass(hz: float, rate: float) -> Biquad:
    cos = math.cos(2 * math.pi * hz / rate)
    return _biquad(((1 - cos) / 2, 1 - cos, (1 - cos) / 2), hz / rate, math.sqrt(0.5))


def notch(hz: float, rate: float) -> Biquad:
    return _biquad((1, -2 * math.cos(2 * math.pi * hz / rate), 1), hz / rate, hz / NOTCH_WIDTH_HZ)


def _biquad(zeros: tuple[float, float, float], cycles: float, quality: float) -> Biquad:
    """The bilinear transform of a two-pole filter; a quality of sqrt(1/2) makes it Butterworth."""
    damping = math.sin(2 * math.pi * cycles) / (2 * quality)
    gain = 1 + damping
    poles = (-2 * math.cos(2 * math.pi * cycles) / gain, (1 - damping) / gain)
    return (zeros[0] / gain, zeros[1] / gain, zeros[2] / gain, 1.0, *poles)


def is_stable(section: Sequence[float]) -> bool:
    return section[3] == 1 and abs(section[5]) < 1 and abs(section[4]) < 1 + section[5]


class BlockFilter:
    """Runs the sections over channels x time, one matrix product for a block in place of a loop."""

    def __init__(self, sections: Sequence[Biquad]) -> None:
        self._sections = sections
        self._matrices: dict[int, Floats] = {}
        self._state: Floats | None = None
        order = 2 * len(sections)
        one = self._matrix(1)
        self._settled = np.linalg.solve(np.eye(order) - one[1:, 1:].T, one[0, 1:])

    def __call__(self, block: Floats) -> Floats:
        size = block.shape[1]
        if not self._sections or not size:
            return block
        if size > MAX_BLOCK:
            return np.hstack([self(block[:, at : at + MAX_BLOCK]) for at in range(0, size, MAX_BLOCK)])
        if self._state is None:
            # Start as if the first sample had always been there, or its offset would ring like a grip.
            self._state = np.outer(block[:, 0], self._settled)
        result: Floats = np.concatenate((block, self._state), 1).dot(self._matrix(size))
        self._state = result[:, size:]
        return result[:, :size]

    def reset(self) -> None:
        self._state = None

    def _matrix(self, size: int) -> Floats:
        """Maps [inputs, state] to [outputs, next state]: the plain recursion, run on each unit vector."""
        if size not in self._matrices:
            columns = np.eye(size + 2 * len(self._sections))
            for index, (b0, b1, b2, _, a1, a2) in enumerate(self._sections):
                first, second = columns[size + 2 * index], columns[size + 2 * index + 1]
                for value in columns[:size]:
                    output = b0 * value + first
                    first[:] = b1 * value - a1 * output + second
                    second[:] = b2 * value - a2 * output
                    value[:] = output
            self._matrices[size] = np.ascontiguousarray(columns.T)
        return self._matrices[size]
