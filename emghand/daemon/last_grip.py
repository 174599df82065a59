"""Keeps the contraction that last moved the hand, so that the wearer can say that it was not meant.

It also keeps the start of some before it, which show how the wearer has really been making each grip.
"""

import base64
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from emghand.control.controller import Decision
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.text import REST

LEAD_S = 1.0  # before the grip was taken: the contraction's start, and a window before that
LONGEST_S = 4.0  # after it. Anything later may well be another movement
EARLIER_S = 2.5  # of an earlier contraction: the lead, and long enough after it to show the grip as it is held
MOST_EARLIER = 24  # about five of each of five grips
MOST_VALUES = 200_000  # in all of those: a reply of about 1 MB, since the event loop has to write it


@dataclass(eq=False)
class _Earlier:
    gesture: str
    samples: Floats
    end: int  # the number of the whole contraction's last sample
    asked: bool


class LastGrip:
    def __init__(self) -> None:
        self.gesture = REST  # the grip that it gave
        self._kept: Floats | None = None
        self._held = REST
        self._open: RingBuffer | None = None  # where it is, while it lasts
        self._first = self._end = 0
        self._asked = False
        self._recent: list[_Earlier] = []  # oldest first. The last contraction joins them when it ends

    @property
    def samples(self) -> Floats | None:
        """Time x channels, or None if no grip has been taken."""
        return self._open.newest(self._end - self._first).T.copy() if self._open else self._kept

    @property
    def stored_bytes(self) -> int:
        return sum(one.samples.nbytes for one in self._recent)

    def follow(self, decision: Decision, history: RingBuffer, rate: float) -> None:
        if self._open:
            self._open, self._end = history, decision.sample
        if self._held != decision.gesture != REST:
            self._close(rate)
            # What led up to a swap is the grip before it, which was meant.
            lead_s = LEAD_S if self._held == REST else LEAD_S / 2
            self.gesture, self._open, self._asked = decision.gesture, history, False
            self._first, self._end = decision.sample - round(lead_s * rate), decision.sample
        self._held = decision.gesture
        if self._open and (decision.guess == REST or self._end - self._first > (LEAD_S + LONGEST_S) * rate):
            self._close(rate)

    def report(self, correct: Callable[[Floats], Floats] | None = None) -> dict[str, Any]:
        """The socket's `last_grip`. `correct` turns samples into what the controller is given.

        A contraction that was reported is marked `asked` in later reports, since the wearer has doubted it.
        """
        if (samples := self.samples) is None:
            raise InputError("The hand has taken no grip since the daemon started.")
        correct = correct or (lambda values: values)
        self._asked = True
        for one in self._recent:
            one.asked |= one.end > self._first  # those are parts of this same movement
        earlier = [
            {"gesture": one.gesture, "asked": one.asked, "float32": _packed(correct(one.samples))}
            for one in self._recent
            if one.end <= self._first
        ]
        return {"gesture": self.gesture, "values": correct(samples).tolist(), "earlier": earlier}

    def _close(self, rate: float) -> None:
        if not self._open or (samples := self.samples) is None:
            return
        self._kept, self._open, recent = samples, None, self._recent
        recent.append(_Earlier(self.gesture, samples[: round(EARLIER_S * rate)].copy(), self._end, self._asked))
        while len(recent) > MOST_EARLIER or sum(one.samples.size for one in recent) > MOST_VALUES:
            # The commonest grip makes room, so that one which is seldom needed is still known.
            commonest = Counter(one.gesture for one in recent).most_common(1)[0][0]
            recent.remove(next(one for one in recent if one.gesture == commonest))


def _packed(samples: Floats) -> str:
    """As numbers in JSON, these would hold up the event loop many times longer."""
    return base64.b64encode(samples.astype("<f4").tobytes()).decode()
