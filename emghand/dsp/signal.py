"""What a signal is: its array type, its limits and its kinds."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SignalKind = Literal["envelope", "raw", "force"]

MAX_CHANNELS = 16  # an Arduino Mega's analog inputs
MAX_RATE = 20_000.0  # twice a SpikerShield's
# Two rates this close count as one: a ceramic resonator is within 0.5 %, and a sketch's loop within 2 %.
SAME_RATE = 0.02


def same_rate(one: float, other: float, tolerance: float = SAME_RATE) -> bool:
    return abs(one - other) <= tolerance * other
