"""Samples in, decisions out: cuts the windows, reads each, and has the style turn it into an intent for the hand.

It has no I/O, and its clock is the sample count.
"""

import csv
import functools
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emghand.config.control import ControlSettings, WristSettings
from emghand.config.hand import borrowed_poses
from emghand.config.loading import load_settings
from emghand.config.settings import Settings
from emghand.control.evidence import UNREADABLE, Evidence, WindowReader, channel_levels
from emghand.control.styles import style_for
from emghand.control.styles.style import Moment, Signal
from emghand.control.wrist import Wrist, wrist_for
from emghand.dsp.knocks import SLOWEST_RATE, KnockRemover, raw_knock_ends
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.hand.hand import Hand
from emghand.hand.intent import Intent, Order
from emghand.text import IGNORE, REST, to_cell

DECISIONS_HEADER = "time_s,gesture,guess,confidence,level\n"


class Decision(NamedTuple):
    sample: int  # the newest sample used, counted from the first
    gesture: str  # what the hand is told to do
    guess: str  # this and the rest are the window's own evidence
    confidence: float
    level: float
    scores: Sequence[float] = ()
    closure: float = 0.0  # this and the wrist's angle are as commanded
    wrist: float | None = None


class Controller:
    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        self.reader, self.signal, self.gestures = reader, reader.signal, reader.gestures
        self.style, self._settings = style_for(settings)(reader, settings), settings
        self.wrist = wrist_for(reader, settings)
        self._keeping = self._squeezed = False  # a grip that the wrist took the muscles from, and whether they are back
        self._windower, self.step_s = reader.windower, reader.windower.shape[2] / reader.signal.rate
        self._window: Floats = np.zeros((reader.signal.channels, 1))  # the newest
        self._least, rate = reader.least_jolt, reader.signal.rate
        knockable = reader.signal.kind == "envelope" and rate >= SLOWEST_RATE
        self._unknock = KnockRemover(rate, reader.channels_in_use, self._least) if knockable else None

    @functools.cached_property
    def hand(self) -> Hand:
        """The reference hand with no driver, unless it has been given another."""
        return self.hand_like(_reference_settings())

    @property
    def gesture(self) -> str:
        return self.hand.state.gesture

    @property
    def steering(self) -> str:
        return "wrist" if self.wrist and self.wrist.steering else "hand"

    @property
    def at_work(self) -> bool:
        """Whether a muscle is taken to be working."""
        return self.style.at_work or (self.wrist is not None and self.wrist.at_work)

    @property
    def levels(self) -> list[float]:
        """Of each channel, in the newest window."""
        return list(channel_levels(self._window).tolist())

    @property
    def samples_seen(self) -> int:
        return self._windower.count

    @property
    def seconds_to_window(self) -> float:
        """Of signal, until the next window is whole."""
        return self._windower.due / self.signal.rate

    def hand_like(self, settings: Settings) -> Hand:
        """A hand for `push` to move, with these settings' servos and poses. A gesture with no pose borrows one."""
        poses, control = borrowed_poses(self.style.poses) | settings.poses, self._settings
        if control.wrist.servo not in settings.servos:
            control = control.model_copy(update={"wrist": WristSettings()})
        settings = settings.model_copy(update={"poses": poses, "control": control})
        return Hand(settings, self.style.grips, longest_step_s=self.step_s)

    def push(self, samples: ArrayLike) -> list[Decision]:
        """Take any number of samples (time x channels), and return a decision for each step they complete."""
        block = np.asarray(samples, dtype=np.float64)
        if block.ndim != 2 or block.shape[1] != self.signal.channels:
            raise InputError(f"Expected samples x {self.signal.channels} channels, not {block.shape}.")
        decisions = []
        for evidence in self.read(block):
            self.hand.step(self.intent(evidence), Order.FOLLOW, self._windower.count / self.signal.rate)
            decisions.append(self.decision(evidence))
        return decisions

    def read(self, samples: Floats, correct: Callable[[Floats], Floats] | None = None) -> Iterator[Evidence]:
        """The first part of `push`. The daemon calls each part itself, with its checks and its orders in between."""
        for window in self._windower.push(samples):
            window = self._unknock(window, self._windower) if self._unknock else window
            self.reader.measure_rest(window)
            evidence = self.reader.read(window := correct(window) if correct else window)
            if evidence is UNREADABLE:
                self.skip()  # or it would stay in the filters for good
            else:
                self._window = window
            yield evidence

    def intent(
        self,
        evidence: Evidence,
        *,
        sound: bool = True,
        heeded: bool = True,
        judge: Callable[[], Signal] = lambda: Signal.SOUND,
    ) -> Intent:
        def last_look() -> Signal:
            signal = judge()
            return Signal.DOUBTFUL if signal is Signal.SOUND and evidence.guess != REST and self._knocked() else signal

        time_s, sound = self._windower.count / self.signal.rate, sound and evidence is not UNREADABLE
        moment = Moment(evidence, self._window, time_s, self.hand.state, sound, heeded, last_look)
        return self._shared_with(self.wrist, moment) if self.wrist else self.style.intent(moment)

    def _shared_with(self, wrist: Wrist, moment: Moment) -> Intent:
        """In a style where relaxing lets go, a grip outlasts the wrist's turn until it has been squeezed once more."""
        turn, evidence = wrist.intent(moment), wrist.for_the_fingers(moment.evidence)
        if turn is not None:
            self._keeping, self._squeezed = moment.hand.holding and not self.style.stays, False
        elif self._keeping:
            self._squeezed |= evidence.guess not in (REST, IGNORE) and moment.sound and moment.heeded
            self._keeping = moment.hand.holding and not (self._squeezed and evidence.quiet)
        heeded = moment.heeded and turn is None and not self._keeping
        asked = self.style.intent(moment._replace(evidence=evidence, heeded=heeded))
        if evidence is not moment.evidence:  # an arm that wavers between turning and opening must not drop the cup
            self.style.restart_opening()
        if turn is not None:
            self.style.interrupt()
            self.style.vote.restart(REST)  # what the arm does next is a new contraction, even with no pause
        return asked if turn is None else turn

    def decision(self, evidence: Evidence) -> Decision:
        return Decision(
            self._windower.count - 1, self.gesture, *evidence[:4], self.hand.state.closure, self.hand.wrist_angle
        )

    def skip(self, missing: int = 0) -> None:
        """Note a gap in the stream. No window spans it, and the vote waits for the next whole one."""
        self._windower.skip(missing)

    def take_over(self, old: "Controller") -> None:
        """Carry on from a controller of the same stream, with its hand and, where they fit, its samples."""
        if old._windower.shape == self._windower.shape:
            self._windower = old._windower
        else:
            self._windower.skip(old.samples_seen)
        self.hand = old.hand
        self.reader.take_over(old.reader)
        self.style.take_over(old.style)
        self._keeping, self._squeezed = old._keeping and self.wrist is not None, old._squeezed
        if self.wrist and old.wrist:
            self.wrist.take_over(old.wrist)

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


@functools.cache
def _reference_settings() -> Settings:
    return load_settings()


def decision_rows(timed: Iterable[tuple[float, Decision]]) -> str:
    """The decisions CSV, as both the daemon and `replay` write it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (round(time_s, 6), to_cell(d.gesture), to_cell(d.guess), f"{d.confidence:.3f}", f"{d.level:.6g}")
        for time_s, d in timed
    )
    return text.getvalue()
