"""Synthetic forms of what a day on an arm does to the signal. It needs numpy alone, so any commit can be tried."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Each, with its usual amount.
TROUBLES = {
    "knock": 800,  # counts, once
    "servo_noise": 200,  # counts on every channel, while any pulse width is changing
    "rest_step": 120,  # counts
    "swapped": 0,  # the channel changes places with the one before it
    "tiring": 0.3,  # the share of its strength that the arm fades to
}
KNOCK_RISE_S, KNOCK_DECAY_S = 0.008, 0.1  # a tap's rise, and the usual decay of a sensor's envelope filter
TIRING_S = 20.0  # how long the fading takes
MOVING_S = 0.03  # after a change of pulse: until the next is overdue
RAW_SHARE = 0.25  # raw signal's mean level is about this share of the envelope that a sensor makes of it


def knock(seconds: Floats, height: float, decay_s: float = KNOCK_DECAY_S) -> Floats:
    """What it adds at these times after it."""
    shape: Floats = np.clip(seconds / KNOCK_RISE_S, 0, 1) * np.exp(-np.maximum(seconds - KNOCK_RISE_S, 0) / decay_s)
    return height * shape


def tired(values: Floats, rest: Floats | float, seconds: Floats, share: float) -> Floats:
    """The same pattern, fading evenly."""
    gain = np.interp(seconds, (0, TIRING_S), (1, share))
    return rest + (values - rest) * gain[:, None]


def raised(shape: tuple[int, ...], amount: float, raw: bool, random: np.random.Generator) -> Floats:
    """What lifts a level: an offset on an envelope, and noise on raw signal, whose offset is filtered out."""
    return random.normal(0, RAW_SHARE * amount, shape) if raw else np.full(shape, float(amount))


class Motion:
    """Whether the servos are moving, as their pulses show it."""

    def __init__(self, pulses: Callable[[], list[float]]) -> None:
        self._pulses, self._last = pulses, pulses()
        self._seen_s = self._changed_s = -np.inf

    def at(self, now_s: float) -> bool:
        """Ask at least every MOVING_S. A change between two rarer calls is taken to be over."""
        pulses = self._pulses()
        if pulses != self._last and any(pulses) and now_s - self._seen_s <= MOVING_S:
            self._changed_s = now_s
        self._last, self._seen_s = pulses, now_s
        return now_s - self._changed_s < MOVING_S
