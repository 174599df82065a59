"""Notices a rise in the sensors that began with a move of the servos, and so may be their noise.

Left alone that makes a loop: the hand opens, the noise looks like a grip, the hand closes, and so on for ever.
"""

from dataclasses import dataclass, field

import numpy as np

from emghand.daemon.health.look import Look
from emghand.dsp.signal import Floats

ONSET_S = 0.25  # from the first change of pulse to the noise: a pulse period, the motor's start, the filter and a look
PAUSE_S = 0.08  # four ticks with no change of pulse end a move
LAG_S = 0.3  # a servo runs on this long after its last change of pulse
# The weakest channel's rise over the strongest's. Noise comes in by the shared supply and ground, and a muscle by
# its nearest sensor: the synthetic wearer gives 0.2.
SHARED, PLAINLY_SHARED = 0.35, 0.7
FALLEN = 0.3  # of the rise: with less left, the noise has gone
STEADY = 0.6  # its least over its most. Letting go fires the opposing muscle as the hand opens, but fitfully
SHORTEST_S = 0.2  # a shorter move says nothing either way


@dataclass
class Move:
    """Times are in seconds of signal."""

    began: float
    last: float  # change of pulse
    before: Floats | None = None  # the levels as it began
    rise: Floats | None = None
    sizes: list[float] = field(default_factory=list)  # of that rise, at each look while the pulses were changing


class ServoNoise:
    def __init__(self) -> None:
        self.named = False  # whether it has come and gone with the moves, so that it is worth a warning
        self.heard_at = -np.inf  # when a rise that may be noise was last there
        self._move: Move | None = None
        self._changed_at = -np.inf
        self._in_a_row = 0

    def pulses_changed(self, now: float, *, calm: bool) -> None:
        """Only a move that begins with the arm at rest is watched: in a grip, every channel is rising anyway."""
        move, follows_on = self._move, now - self._changed_at <= PAUSE_S
        self._changed_at = now
        if move and (follows_on or move.rise is not None):
            move.last = now
        elif calm and not follows_on:
            self._move = Move(now, now)

    def runs_at(self, now: float) -> bool:
        """Whether noise that is known to come with each move must be there now."""
        return self.named and now - self._changed_at <= LAG_S

    def look(self, look: Look) -> None:
        move, in_use = self._move, look.scale.heeded
        if move is None or len(in_use) < 2:  # one sensor cannot tell it from a wearer who grips again at once
            return
        if move.before is None:
            move.before = look.levels_at(move.began)
        if move.rise is None and look.now - move.began > ONSET_S:
            self._end(move, heard=False)
            return
        rise = (look.levels_at(look.now) - move.before)[in_use]
        if move.rise is None and rise.max() >= look.scale.least and rise.min() >= SHARED * rise.max():
            move.rise = rise
        if move.rise is None:
            return
        if rise.mean() < FALLEN * move.rise.mean():
            steady = len(move.sizes) > 1 and min(move.sizes) >= STEADY * max(move.sizes)
            self._end(move, heard=steady and look.now > move.last)
        elif look.now - move.last > LAG_S:
            self._move = None  # it has outlasted the move, so it is the arm's
        else:
            self.heard_at = look.now
            move.sizes += [float(rise.mean())] * (look.now - move.last <= PAUSE_S / 2)

    def _end(self, move: Move, *, heard: bool) -> None:
        if move.last - move.began >= SHORTEST_S:
            # Once could be a twitch of the arm, unless it is much the same on every sensor.
            plain = move.rise is not None and move.rise.min() >= PLAINLY_SHARED * move.rise.max()
            self._in_a_row = self._in_a_row + 1 if heard else 0
            self.named = heard and (plain or self._in_a_row > 1)
        self._move = None
