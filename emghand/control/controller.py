"""Samples in, decisions out: cuts the windows, reads each, and has the grip weigh it. Its clock is the sample count."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emghand.config.control import ControlSettings
from emghand.control.evidence import UNREADABLE, Evidence, WindowReader
from emghand.control.grip import Confirm, Grip, confirmed
from emghand.control.tiring import TiringHold
from emghand.dsp.knocks import find_jolts
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.text import REST, to_cell

DECISIONS_HEADER = "time_s,gesture,guess,confidence,level\n"


class Decision(NamedTuple):
    sample: int  # the newest sample used, counted from the first
    gesture: str  # what the hand should do
    guess: str  # this and the next three are the window's own evidence
    confidence: float
    level: float
    scores: Sequence[float] = ()
    speed: float = 1.0  # the share of each servo's speed limit to use


class Controller:
    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        self.reader, self.signal, self.gestures = reader, reader.signal, reader.gestures
        self.grip = Grip(settings, reader.gestures)
        self._settings, self._windower = settings, reader.windower
        self._hold = TiringHold(reader.windower.shape[2] / reader.signal.rate)
        self._window: Floats = np.zeros((0, 0))  # the newest

    @property
    def gesture(self) -> str:
        return self.grip.held

    @property
    def samples_seen(self) -> int:
        return self._windower.count

    @property
    def samples_due(self) -> int:
        """How many more complete the next step."""
        return self._windower.due

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take any number of samples (time x channels), and return a decision for each step they complete."""
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim != 2 or block.shape[1] != self.signal.channels:
            raise InputError(f"Expected samples x {self.signal.channels} channels, not {block.shape}.")
        return [self.decide(evidence) for evidence in self.read(block)]

    def read(self, samples: Floats) -> Iterator[Evidence]:
        """The first half of `push`, for the daemon, which judges each window's signal before the second."""
        for window in self._windower.push(samples):
            evidence = self.reader.read(window)
            if evidence is UNREADABLE:
                self.skip()  # or it would stay in the filters for good
            else:
                self._window = window
                self._hold.follow(window, holding=self.grip.meant != REST)
            yield evidence

    def decide(self, evidence: Evidence, trusted: bool = True, confirm: Confirm = confirmed) -> Decision:
        trusted = trusted and evidence is not UNREADABLE
        self.grip.weigh(evidence, trusted, lambda: confirm() and self._may_change(evidence))
        return Decision(self._windower.count - 1, self.grip.held, *evidence[:4], self.grip.speed)

    def skip(self, missing: int = 0) -> None:
        """Note a gap in the stream. No window spans it, and the vote waits for the next whole one."""
        self._windower.skip(missing)

    def take_over(self, old: "Controller") -> None:
        """Carry on from a controller of the same stream, with its grip and, where they fit, its samples."""
        if old._windower.shape == self._windower.shape:
            self._windower = old._windower
            self._hold = old._hold
        else:
            self._windower.skip(old.samples_seen)
        self.grip = old.grip
        self.grip.configure(self._settings, self.gestures)

    def _may_change(self, evidence: Evidence) -> bool:
        """The checks that are too costly for every window, made once the vote is won."""
        swapping = evidence.guess != REST
        if self._hold.goes_on(self._window, swapping=swapping) or (not evidence.quiet and self._knocked()):
            return False
        self._hold.restart()
        return True

    def _knocked(self) -> bool:
        recent, signal, reader = self._windower.unfiltered, self.signal, self.reader
        jolts = find_jolts(recent.take(reader.channels_in_use, 0), signal.rate, signal.kind, reader.least_jolt)
        return any(not jolt.stays and recent.shape[1] - jolt.end < self._windower.shape[1] for jolt in jolts)


def decision_rows(timed: Iterable[tuple[float, Decision]]) -> str:
    """The decisions CSV, as both the daemon and `replay` write it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (round(time_s, 6), to_cell(d.gesture), to_cell(d.guess), f"{d.confidence:.3f}", f"{d.level:.6g}")
        for time_s, d in timed
    )
    return text.getvalue()
