"""Turns a trembling effort into a steady one, that still jumps at once when the wearer means it to."""

TREMOR = 0.11  # of a muscle's level: a smooth envelope stays this near its mean
ROUGH_TREMOR = 0.35  # the same for raw signal, whose level is the mean of a short stretch of noise
WOBBLES = 3.0  # a change must also be this many times the usual one, on an arm that trembles more
LEARNS_S = 2.0  # over which that usual one is averaged
SETTLES_S = 0.7  # after a change, the answer follows the mean for this long. That is about a cycle of the slowest sway
AVERAGES_S = 1.5
SLACK = 0.04  # of full effort: after that, a mean that drifts less than this moves nothing


class Steadier:
    def __init__(self, step_s: float, *, rough: bool) -> None:
        self._step_s, self._tremor = step_s, ROUGH_TREMOR if rough else TREMOR
        self._wobble = 0.0  # as a share of the level
        self._needed = 1 + rough  # readings in a row outside the band, to count as a change
        self._outside = 0
        self.restart()

    def restart(self) -> None:
        self._mean = self._answer = self._since_s = 0.0

    def follow(self, effort: float, zero: float) -> float:
        """From 0 to 1. `zero` is the effort at which there would be no signal, since tremor grows with the level."""
        level = max(self._mean - zero, 1e-9)
        change, band = abs(effort - self._mean) / level, max(self._tremor, WOBBLES * self._wobble)
        if self._since_s >= SETTLES_S / 2:  # or every contraction's own rise would count as tremor
            self._wobble += (min(change, 1.5 * band) - self._wobble) * self._step_s / LEARNS_S
        self._outside = self._outside + 1 if change > band else 0
        self._since_s = self._step_s + (0.0 if self._outside >= self._needed else self._since_s)
        self._mean += (effort - self._mean) * self._step_s / min(self._since_s, AVERAGES_S)
        mean = min(max(self._mean, 0.0), 1.0)
        if self._since_s <= SETTLES_S or abs(mean - self._answer) > max(SLACK, self._wobble * level) or mean == 1:
            self._answer = mean
        return self._answer
