"""Samples in, decisions out: cuts the windows, reads each, and has the grip weigh it. Its clock is the sample count."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emghand.config.control import ControlSettings
from emghand.control.evidence import UNREADABLE, Evidence, WindowReader, mean_level
from emghand.control.grip import Grip
from emghand.control.tiring import TiringHold
from emghand.control.velocity import VelocityGrip
from emghand.control.veto import Veto
from emghand.dsp.knocks import SLOWEST_RATE, KnockRemover, raw_knock_ends
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.text import REST, to_cell

DECISIONS_HEADER = "time_s,gesture,guess,confidence,level\n"
NEWEST_S = 0.05  # of a window: enough to tell that a contraction has ended


class Decision(NamedTuple):
    sample: int  # the newest sample used, counted from the first
    gesture: str  # what the hand should do
    guess: str  # this and the next three are the window's own evidence
    confidence: float
    level: float
    scores: Sequence[float] = ()
    speed: float = 1.0  # the share of each servo's speed limit to use
    closure: float | None = None  # this and the next are the velocity style's
    selected: str | None = None


class Signal(Enum):
    """What the daemon's checks make of the newest samples."""

    SOUND = "the grip may change"
    DOUBTFUL = "a muscle may have made them, so a new grip only waits"
    UNSOUND = "no muscle made them"
    BARRED = "they may be sound, but the battery is too flat for a new grip"


class Controller:
    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        self.reader, self.signal, self.gestures = reader, reader.signal, reader.gestures
        step_s, self._velocity = reader.windower.shape[2] / reader.signal.rate, settings.style == "velocity"
        self.grip = VelocityGrip(settings, self.gestures, step_s) if self._velocity else Grip(settings, self.gestures)
        self._settings, self._windower = settings, reader.windower
        self._hold = TiringHold(step_s)
        self._window: Floats = np.zeros((0, 0))  # the newest
        self._veto, self._least, rate = Veto(), reader.least_jolt, reader.signal.rate
        knockable = reader.signal.kind == "envelope" and rate >= SLOWEST_RATE
        self._unknock = KnockRemover(rate, reader.channels_in_use, self._least) if knockable else None

    @property
    def gesture(self) -> str:
        return self.grip.held

    @property
    def samples_seen(self) -> int:
        return self._windower.count

    @property
    def seconds_to_change(self) -> float:
        """Of signal, until the end of the first window that could move the hand."""
        return (self._windower.due + (self.grip.soonest_change - 1) * self._windower.shape[2]) / self.signal.rate

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take any number of samples (time x channels), and return a decision for each step they complete."""
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim != 2 or block.shape[1] != self.signal.channels:
            raise InputError(f"Expected samples x {self.signal.channels} channels, not {block.shape}.")
        return [self.decide(evidence) for evidence in self.read(block)]

    def read(self, samples: Floats, correct: Callable[[Floats], Floats] | None = None) -> Iterator[Evidence]:
        """The first half of `push`, for the daemon, which judges each window's signal before the second."""
        for window in self._windower.push(samples):
            window = self._unknock(window, self._windower) if self._unknock else window
            evidence = self.reader.read(window := correct(window) if correct else window)
            if evidence is UNREADABLE:
                self.skip()  # or it would stay in the filters for good
                yield evidence
                continue
            self._window = window
            if self._velocity:  # which needs no hold, and so has none to tire
                newest = window[self.reader.channels_in_use, -max(2, round(NEWEST_S * self.signal.rate)) :]
                evidence = evidence._replace(newest=mean_level(newest))
            else:
                self._hold.follow(window, holding=self.grip.meant != REST)
            yield evidence

    def decide(
        self, evidence: Evidence, trusted: bool = True, judge: Callable[[], Signal] = lambda: Signal.SOUND
    ) -> Decision:
        """`judge` is a last look at the signal, taken only when the grip is about to change."""
        trusted = trusted and evidence is not UNREADABLE
        if (not trusted or evidence.guess == self.grip.meant) and self._veto.lapse():
            self.grip.forget()
        self.grip.weigh(evidence, trusted, lambda: self._may_change(evidence, judge()))
        grip = self.grip
        return Decision(self._windower.count - 1, grip.held, *evidence[:4], grip.speed, grip.closure, grip.selected)

    def warm_up(self) -> None:
        """Repeat the sums of the newest window, which changes nothing.

        Between decisions the processor's caches lose this code, and it then runs five times slower.
        """
        if self._window.size:
            self.reader.warm_up(self._window)
            self._knocked()

    def skip(self, missing: int = 0) -> None:
        """Note a gap in the stream. No window spans it, and the vote waits for the next whole one."""
        self._windower.skip(missing)

    def take_over(self, old: "Controller") -> None:
        """Carry on from a controller of the same stream, with its grip and, where they fit, its samples."""
        if old._windower.shape == self._windower.shape:
            self._windower = old._windower
            self._hold, self._veto = old._hold, old._veto
        else:
            self._windower.skip(old.samples_seen)
        if isinstance(self.grip, VelocityGrip) and isinstance(old.grip, VelocityGrip):
            old.grip.step_s = self.grip.step_s
        if self._velocity == old._velocity:
            self.grip = old.grip
            self.grip.configure(self._settings, self.gestures)
        self.grip.frozen = old.grip.frozen

    def _may_change(self, evidence: Evidence, signal: Signal) -> bool:
        """The checks that are too costly for every window, made once the vote is won."""
        gripping = evidence.guess != REST
        if signal in (Signal.UNSOUND, Signal.BARRED) or self._hold.goes_on(self._window, swapping=gripping):
            self.grip.forget()
            return False
        doubtful = gripping and (signal is Signal.DOUBTFUL or self._knocked())
        if self._veto.holds(self._windower.count / self.signal.rate, doubtful=doubtful):
            return False
        self._hold.restart()
        return True

    def _knocked(self) -> bool:
        """A knock that has passed through filters cannot be taken out of the window, only waited out."""
        if self._unknock:
            return self._unknock.left_in
        if self.signal.kind != "raw" or self.signal.rate < SLOWEST_RATE:
            return False
        recent, in_use = self._windower.unfiltered, self.reader.channels_in_use
        recent = recent if len(in_use) == len(recent) else recent.take(in_use, 0)
        end = raw_knock_ends(recent, self.signal.rate, self._least)
        return end is not None and recent.shape[1] - end < self._windower.shape[1]


def decision_rows(timed: Iterable[tuple[float, Decision]]) -> str:
    """The decisions CSV, as both the daemon and `replay` write it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (round(time_s, 6), to_cell(d.gesture), to_cell(d.guess), f"{d.confidence:.3f}", f"{d.level:.6g}")
        for time_s, d in timed
    )
    return text.getvalue()
