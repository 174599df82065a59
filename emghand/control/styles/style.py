"""What every style shares: the vote, the last checks before it is won, and the test of a signal to open."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum
from typing import ClassVar, NamedTuple

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import Evidence, WindowReader, channel_levels
from emghand.control.pace import Pace
from emghand.control.veto import Veto
from emghand.control.vote import Vote, cautious_rules
from emghand.dsp.signal import Floats
from emghand.hand.hand import HandState
from emghand.hand.intent import Intent
from emghand.text import REST

NEWEST_S = 0.05  # of a window: enough to tell that a contraction has begun or ended
IGNORED_S = 1.0  # a signal to open that has gone unobeyed for this long is worth a warning


class Signal(Enum):
    """What the checks make of the newest samples."""

    SOUND = "the grip may change"
    DOUBTFUL = "a muscle may have made them, so a new grip only waits"
    UNSOUND = "no muscle made them"
    BARRED = "they may be sound, but the battery is too flat for a new grip"


class Moment(NamedTuple):
    """All that a style is told at each window."""

    evidence: Evidence
    window: Floats
    time_s: float
    hand: HandState
    sound: bool  # as far as the checks have looked
    heeded: bool  # whether the hand would obey an intent now
    judge: Callable[[], Signal]  # a last look at the signal, too costly to take for every window


def finger_gestures(reader: WindowReader, settings: ControlSettings) -> Sequence[str]:
    return [name for name in reader.gestures if name not in settings.wrist_gestures]


def newest_levels(window: Floats, rate: float) -> list[float]:
    levels: list[float] = channel_levels(window[:, -max(2, round(NEWEST_S * rate)) :]).tolist()
    return levels


class Style(ABC):
    """It remembers the arm's contraction, and nothing of the fingers: for those it reads the hand's state."""

    stays: ClassVar[bool] = False  # whether a closed hand stays closed on a relaxed arm
    by_degrees: ClassVar[bool] = False  # whether the hand can stop part of the way, in a grip that is selected
    grips: Sequence[str] = ()  # those that can be selected
    switchable: Sequence[str] = ()  # those of them that have no gesture of their own
    _selected = ""  # the last of those that the hand has shown

    def __init__(self, reader: WindowReader, settings: ControlSettings) -> None:
        self._reader, self._settings = reader, settings
        self._gestures = finger_gestures(reader, settings)
        self._step_s = reader.windower.shape[2] / reader.signal.rate
        self.vote, self._veto, self._pace = Vote(self._rules()), Veto(), Pace(self._step_s)
        self._ignored_s = 0.0

    @classmethod
    def reading(cls, settings: ControlSettings) -> ControlSettings:
        """The settings to read windows with."""
        return settings.model_copy(update={"proportional": True}) if settings.wrist.servo else settings

    @classmethod
    def opener(cls, settings: ControlSettings) -> str | None:
        """The gesture without which the hand could not open."""
        return None

    @property
    def poses(self) -> Sequence[str]:
        """Those that it may ask the hand for."""
        return self._gestures

    @property
    def ignores_an_opening(self) -> bool:
        """Whether something that looks like a signal to open has crept up, and is not being obeyed."""
        return self._ignored_s >= IGNORED_S

    @property
    def at_work(self) -> bool:
        """Whether a muscle is taken to be working."""
        return self.vote.meant != REST and not self.ignores_an_opening

    def starts_a_grip(self, guess: str, hand: HandState) -> bool:
        opens = guess in (REST, self._settings.opener)
        return not (opens or guess == hand.gesture or (self.stays and hand.holding))

    @abstractmethod
    def intent(self, moment: Moment) -> Intent: ...

    def interrupt(self) -> None:  # noqa: B027 (a pose is asked for afresh by every window)
        """Ignore the rest of the contraction that is under way."""

    def restart_opening(self) -> None:
        """A signal to open must last its whole time afresh."""
        self._pace.interrupt()

    def take_over(self, old: "Style") -> None:
        """Carry on from the style of the last settings. The contraction under way is no new one."""
        self.vote.restart(old.vote.meant if old.vote.meant in self._gestures else REST)

    def _rules(self) -> VoteSettings:
        return cautious_rules(self._settings)

    def _ballot(self, moment: Moment) -> tuple[str, float]:
        evidence, meant = moment.evidence, self.vote.meant
        if meant != REST and meant in evidence.sustains:
            return meant, 1.0
        return evidence.ballot or (evidence.guess, evidence.confidence)

    def _cast(self, moment: Moment, firmness: float) -> str:
        """Add this window's vote, and return what is now meant."""
        evidence, (guess, confidence) = moment.evidence, self._ballot(moment)
        if evidence.guess == self.vote.meant and self._veto.lapse():
            self.vote.forget()
        if not evidence.likeness and guess != self.vote.meant:
            confidence = math.nan  # a movement that is no grip neither takes one nor ends the one that is held
        weight = firmness * evidence.likeness
        return self.vote.cast(guess, confidence, weight, evidence.quiet, lambda: self._may_change(moment))

    def _forget(self) -> None:
        """A trouble begins before it is seen, so the last votes may be its work."""
        self._veto.lapse()
        self.vote.forget()
        self._pace.interrupt()
        self._ignored_s = 0.0

    def _may_change(self, moment: Moment) -> bool:
        """Asked once the vote is won."""
        if (signal := moment.judge()) in (Signal.UNSOUND, Signal.BARRED) or self._refuses(moment):
            self.vote.forget()
            return False
        return not self._veto.holds(moment.time_s, doubtful=signal is Signal.DOUBTFUL and moment.evidence.guess != REST)

    def _refuses(self, moment: Moment) -> bool:
        """Whether this style has a reason of its own against the change that has won the vote."""
        return False
