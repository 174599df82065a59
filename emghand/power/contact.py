"""Where one finger touches the object, worked out from how the power changes as its command moves.

The finger draws nothing short of the touch, then more with each degree, and from some width on it stalls. One noisy
reading fits many such curves, so every curve on a grid keeps a weight, and each reading changes the weights.
"""

import numpy as np

from emghand.dsp.signal import Floats

DEPTHS = np.arange(0.4, 170, 0.8)  # degrees from the touch to the command, as the search begins
USUAL_DEPTH = 45.0  # a hand at full speed runs about this far into an object before the power shows it
WIDTHS = np.geomspace(2.5, 40, 13)  # degrees from touching to stalling: the servo's own band, and the tendon's stretch
STALLS = np.array([0.3, 0.5, 0.7, 0.85, 1.0, 1.15, 1.35, 1.7, 2.4])  # as multiples of an even share of the power
STALL_ODDS = np.array([0.02, 0.03, 0.1, 0.7, 1.0, 0.7, 0.25, 0.08, 0.03])  # most hands have one make of servo
UNKNOWN_WIDTHS = np.sqrt(WIDTHS)  # odds, before any finger has been measured


class Contact:
    def __init__(self, angle: float) -> None:
        self._touches = angle - DEPTHS
        self._angles, self._changes, self._spreads = list[float](), list[float](), list[float]()
        self._weights = np.ones((len(STALLS), len(WIDTHS), len(DEPTHS)))
        self._share = 0.0

    def note(self, angle: float, change: float, spread: float) -> None:
        """With the command at `angle`, its power was `change` watts from the first, give or take `spread`."""
        self._angles.append(angle)
        self._changes.append(change)
        self._spreads.append(spread)

    def weigh(self, share: float, width_odds: Floats) -> None:
        """`share` is the likeliest watts for its stall."""
        trust = np.array(self._spreads) ** -2.0
        curves = np.array([self._effort(angle) for angle in self._angles])
        odds = STALL_ODDS[:, None, None] * width_odds[:, None] * np.exp(-DEPTHS / USUAL_DEPTH)
        odds *= curves[0] ** 2  # or a finger that does not answer would be taken for one that hardly touches
        # Only differences were measured, so both sides are taken about their means.
        curves -= np.tensordot(trust, curves, 1) / trust.sum()
        changes = np.array(self._changes) - trust @ self._changes / trust.sum()
        stalls = share * STALLS[:, None, None]
        misfit = stalls**2 * np.tensordot(trust, curves**2, 1) - 2 * stalls * np.tensordot(trust * changes, curves, 1)
        weights = odds * np.exp(np.maximum((misfit.min() - misfit) / 2, -200))
        self._weights, self._share = weights / weights.sum(), share

    def angle_for(self, effort: float, caution: float) -> float:
        """The command at which it presses with at least this share of its stall, with the chance `caution`."""
        angles = (self._touches + effort * WIDTHS[:, None]).ravel()
        order = angles.argsort()
        chances = self._weights.sum(0).ravel()[order].cumsum()
        return float(angles[order[np.searchsorted(chances, caution)]])

    def watts_at(self, angle: float) -> float:
        return float(self._share * (STALLS[:, None, None] * self._weights * self._effort(angle)).sum())

    @property
    def stall(self) -> float:
        return float(self._share * STALLS @ self._weights.sum((1, 2)))

    @property
    def width(self) -> float:
        return float(WIDTHS @ self._weights.sum((0, 2)))

    @property
    def neighbours_widths(self) -> Floats:
        """The odds for the next finger: much like this one's."""
        odds: Floats = np.convolve(self._weights.sum((0, 2)), (0.25, 0.5, 0.25), "same") + 0.002
        return odds

    def _effort(self, angle: float) -> Floats:
        """Widths x depths."""
        efforts: Floats = np.clip((angle - self._touches) / WIDTHS[:, None], 0, 1)
        return efforts
