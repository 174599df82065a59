"""Keeps the contraction that last moved the hand, so that the wearer can say that it was not meant."""

from emghand.control.controller import Decision
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.text import REST

LEAD_S = 1.0  # before the grip was taken: the contraction's start, and a window before that
LONGEST_S = 4.0  # after it. Anything later may well be another movement


class LastGrip:
    def __init__(self) -> None:
        self.gesture = REST  # the grip that it gave
        self._kept: Floats | None = None
        self._held = REST
        self._open: tuple[RingBuffer, int] | None = None  # while it lasts: where it is, and how many samples so far
        self._first = 0

    @property
    def samples(self) -> Floats | None:
        """Time x channels, or None if no grip has been taken."""
        return self._open[0].newest(self._open[1]).T.copy() if self._open else self._kept

    def follow(self, decision: Decision, history: RingBuffer, rate: float) -> None:
        if self._held != decision.gesture != REST:
            # What led up to a swap is the grip before it, which was meant.
            lead_s = LEAD_S if self._held == REST else LEAD_S / 2
            self.gesture, self._first, self._open = (
                decision.gesture,
                decision.sample - round(lead_s * rate),
                (history, 0),
            )
        self._held = decision.gesture
        if self._open:
            self._open = (history, decision.sample - self._first)
            if decision.guess == REST or self._open[1] > (LEAD_S + LONGEST_S) * rate:
                self._kept, self._open = self.samples, None
