"""Notices the servos' own noise in the sensors, and keeps it from changing the grip.

Left alone it makes a loop: the hand opens, the noise looks like a grip, the hand closes, and so on for ever. Waiting
out every move would make a quiet hand slow, so a move is waited out only when the signal rose as it began.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emghand.control.evidence import Evidence, WindowReader
from emghand.daemon.health.sensors import NO_STEPS, Steps
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.text import REST

LEVEL_S = 0.04  # of signal, for one reading of the levels: short beside the onset, and two cycles of mains
ONSET_S = 0.2  # from the first change of pulse to the noise: a pulse period, the motor's start and the sensor's filter
PAUSE_S = 0.08  # four ticks with no change of pulse end a move
LAG_S = 0.3  # a servo runs on this long after its last change of pulse
# The weakest channel's rise over the strongest's. Noise comes in by the shared supply and ground, and a muscle by
# its nearest sensor: the synthetic wearer gives 0.2.
SHARED, PLAINLY_SHARED = 0.35, 0.7
FALLEN = 0.3  # of the rise: with less left, the noise has gone
# Letting go fires the opposing muscle just as the hand opens, but fitfully. So a rise is noise only if it is there
# through this share of a move; and an uneven one only if it is there at every look, of this many or more.
THROUGHOUT, FEWEST_LOOKS = 0.85, 6
EXCUSED_S = 1.2  # the longest that a move may put off a sensor's fault, so that a relaxed arm has its answer in 2 s


@dataclass
class Move:
    """Times are in seconds of signal."""

    began: float
    last: float  # change of pulse
    calm: bool  # the arm was at rest, so any rise is plain to see
    start: Floats  # the samples just before it. They are worked on later, since the first pulse is waiting
    is_raw: bool
    rise: Floats | None = None  # if the signal rose as the move began
    suspect: bool = False  # that rise may well be noise
    there: dict[float, bool] = field(default_factory=dict)  # whether it was still there, by the time of each look
    fell_at: float | None = None

    @cached_property
    def before(self) -> Floats:
        return self.levels(self.start)

    def levels(self, samples: Floats) -> Floats:
        levels: Floats = np.abs(samples - self.start.mean(axis=1, keepdims=True) * self.is_raw).mean(axis=1)
        return levels


class ServoNoiseWatch:
    def __init__(self, history: RingBuffer, reader: WindowReader) -> None:
        self._history = history
        self._move: Move | None = None
        self._heard = 0  # moves in a row whose noise came and went with them
        self.channels: Sequence[int] = ()  # those that it reaches, once that is sure
        self.configure(reader)

    def configure(self, reader: WindowReader) -> None:
        self._signal, self._in_use, self._least = reader.signal, list(reader.channels_in_use), reader.least_jolt
        self._window_s = reader.windower.shape[1] / reader.signal.rate

    def pulses_changed(self, now: float, *, calm: bool) -> None:
        move = self._move
        if move and (now - move.last <= PAUSE_S or (move.rise is not None and move.fell_at is None)):
            move.last = now
        elif self._history.filled:
            self._move = Move(now, now, calm, self._newest(), self._signal.kind == "raw")

    def look(self, now: float) -> None:
        if (move := self._move) is None:
            return
        rise = move.levels(self._newest()) - move.before
        if move.rise is None and now - move.began > ONSET_S:
            self._end(move, now)
        elif move.rise is None:
            self._weigh_onset(move, rise)
        elif move.fell_at is None:
            self._follow(move, move.rise, rise, now)
        elif now > move.fell_at + self._window_s:
            self._move = None

    def allows(self, evidence: Evidence, now: float) -> bool:
        """Whether the grip may change. Noise cannot look like rest until it ends, when it looks like letting go."""
        move = self._move
        if move is None or not move.suspect or evidence.quiet:
            return True
        return evidence.guess == REST and now - move.last <= PAUSE_S

    def excuses(self, now: float) -> bool:
        """Whether a sensor that is at fault just now may only be swamped by a move."""
        return self._move is not None and self._move.suspect and now - self._move.began < EXCUSED_S

    @property
    def swamping(self) -> bool:
        """Whether noise that is known to come with each move is there now."""
        return bool(self._heard) and self._move is not None and self._move.suspect

    def steps(self, now: float) -> Steps:
        """Noise starts and ends abruptly, which the sensor checks must not hold against the sensors."""
        if self._move is None or not self._move.suspect:
            return NO_STEPS
        low = [n for n, level in zip(self._in_use, self._move.before.tolist(), strict=True) if level < self._least]
        return Steps(may_fall=low, may_have_jumped=now - self._move.last > PAUSE_S)

    def _weigh_onset(self, move: Move, rise: Floats) -> None:
        if rise.max() >= self._least:
            move.rise = rise
            move.suspect = bool(self._heard) or _evenness(rise) >= SHARED

    def _follow(self, move: Move, first: Floats, rise: Floats, now: float) -> None:
        gone = rise[first.argmax()] < FALLEN * first.max()
        if now - move.last <= PAUSE_S:
            move.there[now] = not gone
            move.rise = rise if now - move.began <= ONSET_S and rise.max() > first.max() else first
        elif gone:
            move.fell_at = now
            if move.calm:
                self._weigh_whole(first, [there for time, there in move.there.items() if time <= move.last])
        elif now - move.last > LAG_S + (0 if move.calm else self._window_s):
            self._move = None  # it has outlasted the move, so it is the arm's

    def _end(self, move: Move, now: float) -> None:
        """A move in which nothing rose. One from rest shows that the noise has been cured."""
        if move.calm and move.last - move.began > ONSET_S / 2:
            self._forget()
        if now - move.last > PAUSE_S:
            self._move = None

    def _weigh_whole(self, rise: Floats, there: list[bool]) -> None:
        shared = _evenness(rise) >= SHARED
        if len(there) >= (1 if shared else FEWEST_LOOKS):
            self._hear(rise) if np.mean(there) >= (THROUGHOUT if shared or self.channels else 1) else self._forget()

    def _forget(self) -> None:
        self._heard, self.channels = 0, ()

    def _hear(self, rise: Floats) -> None:
        self._heard += 1
        # Once could be a twitch of the arm as the hand opens, unless it is the same on several sensors.
        if self._heard > 1 or (len(rise) > 1 and _evenness(rise) >= PLAINLY_SHARED):
            self.channels = [self._in_use[n] for n in np.flatnonzero(rise >= FALLEN * rise.max())]

    def _newest(self) -> Floats:
        return self._history.newest(max(2, round(LEVEL_S * self._signal.rate))).take(self._in_use, 0)


def _evenness(rise: Floats) -> float:
    return float(rise.min() / rise.max())
