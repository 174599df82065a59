"""Where one finger touches the object, worked out from how the power falls as its command is swept back.

The finger stalls until the command passes an edge, and from there it draws less with each degree, down to nothing. A
reading or two fit many such curves, so every curve on a grid keeps a weight. Power is a share of the whole hand's.
"""

import numpy as np

from emghand.dsp.signal import Floats

STALLS = np.geomspace(0.11, 1.3, 22)[:, None, None]
SLOPES = np.geomspace(0.003, 0.4, 30)[:, None]  # for each degree
EDGES = np.arange(-8, 22, 0.75)  # degrees from the command that first showed a fall
WIDTHS = STALLS / SLOPES  # degrees from touching to stalling: the servo's own band, and the give of tendon and object
NARROWEST, WIDEST = 2.5, 42.0
WIDTH_ODDS = np.minimum(WIDTHS, 18) * (WIDTHS > NARROWEST) * (WIDTHS < WIDEST)
AIM = 0.1  # of a finger's stall
AIMS = (EDGES - (1 - AIM) * WIDTHS).ravel()
AIM_ORDER = AIMS.argsort()
SERVOS_DIFFER = 0.11  # the spread of the stall between servos of one make
UNSETTLED = 0.12  # of a fall: how much of it may be still to come


class Contact:
    def __init__(self, felt: float, fall: float, step: float, *, at_once: bool, neighbour: "Contact | None") -> None:
        """The sweep, at `step` degrees a reading, first showed this `fall` with the command at about `felt`."""
        self._felt = felt
        # The servo's frame and the monitor's conversion keep their own time, which blurs the edge by half a step.
        timing = _bell(EDGES - 0.7 * np.minimum(fall / SLOPES, step) - 0.3 * step, 0.45 * step + 0.3)
        if at_once:  # it may not have been stalled at all
            timing = timing + 0.1 * (EDGES > 0) * (EDGES < WIDTHS)
        self._odds: Floats = WIDTH_ODDS * timing * np.minimum(step * SLOPES / fall, 1)
        if neighbour:
            self._odds *= np.convolve(neighbour._slopes, (0.25, 0.5, 0.25), "same")[:, None] + 0.001
        self._weights: Floats = self._odds

    def note(self, before: float, after: float, fall: float, spread: float) -> None:
        """The settled power fell by so much between these two commands."""
        expected = STALLS * (self._loads(before) - self._loads(after))
        self._odds = self._odds * _bell(expected - fall, spread + UNSETTLED * abs(fall))

    def weigh(self, counts: range) -> None:
        """`counts` is how many fingers may share the power. To guess too many only leaves this one pressing harder."""
        weights = self._odds * sum(count**2 * _bell(np.log(STALLS * count), SERVOS_DIFFER) for count in counts)
        self._weights = weights / weights.sum()

    @property
    def edge(self) -> float:
        return self._felt + float(self._weights.sum((0, 1)) @ EDGES)

    @property
    def aim(self) -> float:
        """The command at which it presses lightly: a little more likely too hard than too gently."""
        return self._felt + float(AIMS[AIM_ORDER[np.searchsorted(self._weights.ravel()[AIM_ORDER].cumsum(), 0.6)]])

    def width(self, count: int, caution: float) -> float:
        """If so many fingers share the power, its width is at least this, with the chance `caution`."""
        slope = SLOPES[np.searchsorted(self._slopes.cumsum(), caution), 0]
        return min(1 / (count * float(slope)), WIDEST)

    @property
    def _slopes(self) -> Floats:
        odds: Floats = self._weights.sum((0, 2))
        return odds

    def _loads(self, angle: float) -> Floats:
        loads: Floats = np.clip(1 - (self._felt + EDGES - angle) / WIDTHS, 0, 1)
        return loads


def _bell(error: Floats, spread: float) -> Floats:
    """Student's curve: its long tails let one bad reading be outvoted."""
    odds: Floats = np.square(np.square(1 / (1 + np.square(error / spread) / 7)))
    return odds
