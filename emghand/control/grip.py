"""The one owner of the grip: the vote, the latch and the speed. Nothing else remembers what the hand holds."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.evidence import Evidence
from emghand.errors import InputError
from emghand.text import REST

# These were found by a search on the public recordings.
AGAINST = -0.25  # what a vote for anything else takes away
# Where a vote starts to count towards a swap. Leaving a grip that its own votes have confirmed is a change of
# mind. Leaving one that they have not means that the signal is ambiguous, and then it is better not to move.
CHANGE, CORRECTION = 0.72, 0.93
CONFIRMED = 2  # times the weight of a swap
QUIET_VOTES = 3  # this many in a row show that the arm has settled
LIKELY_WINS = 2  # a vote that is within one window of a win nearly always wins in this many
TAKE = {"low": 0.7, "normal": 1.0, "high": 1.7}  # what control.caution does to the weight that takes a grip

Confirm = Callable[[], bool]  # a last check of the signal, too costly to make for every window


def confirmed() -> bool:
    return True


class Grip:
    """Trusted evidence changes `held`, and so does `let_go`, which is safety's to call. Nothing else can.

    This is the pose style, in which the hand mirrors the arm. `VelocityGrip` is the other.
    """

    closure: float | None = None  # only the velocity style has these three
    selected: str | None = None
    grips: Sequence[str] = ()

    def __init__(self, settings: ControlSettings, gestures: Sequence[str]) -> None:
        self.held = REST
        self.frozen = False  # the muscles are ignored
        self.speed = 1.0  # the share of each servo's speed limit to use
        self._vote = Vote(settings.vote)
        self.configure(settings, gestures)

    def configure(self, settings: ControlSettings, gestures: Sequence[str]) -> None:
        """The grip is kept, unless the gestures no longer have it."""
        if settings.latch_until is not None and settings.latch_until not in gestures:
            grips = ", ".join(name for name in gestures if name != REST)
            raise InputError(
                f"control.latch_until is '{settings.latch_until}', which the model does not know, so a grip could "
                f"never be let go. Choose one of: {grips}."
            )
        self._settings, self._toggles, meant = settings, settings.toggles, self._vote.meant
        self.held = self.held if self.held in gestures else REST
        rules = self._cautious(settings)
        self._vote = Vote(rules, meant if self._latched and meant in (REST, *gestures) else self.held)

    def weigh(self, evidence: Evidence, trusted: bool = True, confirm: Confirm = confirmed) -> None:
        if not trusted or self.frozen:
            self._vote.forget()  # the trouble began before it was seen, so the last votes may be its work
            return
        opener = self._vote.guarded = self._settings.latch_until if self._latched else None
        meant = self._cast(evidence, confirm)
        if opener in (None, meant):
            self.held = meant
        self.speed = 1.0
        if self._settings.proportional and self.held != REST:  # letting go is never slowed
            # Effort spent on some other gesture must not tighten a latched grip.
            self.speed = self._speed(evidence.efforts.get(meant, 0.0) if meant == self.held else 0.0)

    @property
    def meant(self) -> str:
        """What the wearer is asking for. Only a latch makes it differ from `held`."""
        return self._vote.meant

    @property
    def soonest_change(self) -> int:
        """No window before this one can move the hand, whatever the arm does. The next one is 1."""
        return self._vote.soonest_win

    @property
    def about_to_change(self) -> bool:
        """Whether one more window could win the vote, and the vote has not been stuck there."""
        return 0 < self._vote.near_wins <= LIKELY_WINS

    def forget(self) -> None:
        """The next change must be won from nothing."""
        self._vote.forget()

    def let_go(self) -> None:
        self.held, self.speed = REST, 1.0
        self._vote.restart(REST)

    @property
    def _latched(self) -> bool:
        return self._settings.latch_until is not None and self.held not in (REST, self._settings.latch_until)

    @staticmethod
    def _cautious(settings: ControlSettings) -> VoteSettings:
        # Caution alone never asks for over half of the votes that are kept, which few grips could win.
        take = min(settings.vote.take * TAKE[settings.caution], max(settings.vote.take, settings.vote.length / 2))
        return settings.vote.model_copy(update={"take": take})

    def _cast(self, evidence: Evidence, confirm: Confirm) -> str:
        guess, confidence = self._ballot(evidence)
        if not evidence.likeness and guess != self._vote.meant:
            confidence = math.nan  # a movement that is no grip neither takes one nor ends the one that is held
        return self._vote.cast(guess, confidence, evidence.firmness * evidence.likeness, evidence.quiet, confirm)

    def _ballot(self, evidence: Evidence) -> tuple[str, float]:
        meant = self._vote.meant
        if meant != REST and meant in evidence.sustains:
            return meant, 1.0
        guess, confidence = evidence.ballot or (evidence.guess, evidence.confidence)
        if guess != REST and self._toggles:
            # A new contraction opens a latched hand and closes any other, and means that until it ends.
            opener = self._settings.direct.open_gesture
            guess = meant if meant != REST else opener if self._latched else guess
        return guess, confidence

    def _speed(self, effort: float) -> float:
        slowest = self._settings.min_speed
        return slowest + (1 - slowest) * (min(effort, 1.0) if effort > 0 else 0.0)


class Vote:
    """Finds what the wearer means. A gesture wins once some run of the newest votes weighs enough."""

    def __init__(self, settings: VoteSettings, meant: str = REST) -> None:
        self._settings = settings
        self._votes: deque[tuple[str, float, float]] = deque(maxlen=settings.length)
        self.meant = meant
        self.guarded: str | None = None  # the gesture that would open a latch: even from rest, it is a swap
        self._support = 0.0  # the weight that it has gathered since it won
        self._settling = self._quiet = 0
        self.near_wins = 0  # votes in a row that one more could have turned into a win
        self._lead = 0.0  # no run of the newest votes weighs more than this, for anything but what is meant

    @property
    def soonest_win(self) -> int:
        """The fewest further votes with which anything else could win."""
        rules = self._settings
        needed = min(rules.swap, rules.take if self.meant == REST else rules.release)
        return max(1, math.ceil(needed - self._lead - 1e-9))  # less what rounding may have lost

    def cast(
        self, guess: str, confidence: float, firmness: float = 1.0, quiet: bool = False, confirm: Confirm = confirmed
    ) -> str:
        """Add one window's vote, and return what is now meant."""
        # From rest, a weak window counts for less: a twitch, or a grip still forming, is easily misread.
        firmness = firmness if self.meant == REST != guess != self.guarded else 1.0
        self._votes.append((guess, confidence, firmness))
        weight = AGAINST if guess == self.meant else firmness * _weight(confidence, self._settings.min_confidence)
        self._lead = min(max(0.0, self._lead + weight), self._settings.length)
        if self._settling:
            self._quiet = self._quiet + 1 if quiet else 0
            self._settling = 0 if self._quiet >= QUIET_VOTES else self._settling - 1
        lacking = math.inf if guess == self.meant else self._lacking(guess)
        self.near_wins = self.near_wins + 1 if 0 < lacking <= 1 else 0
        if guess == self.meant:
            if self._support < CONFIRMED * self._settings.swap:  # more would change nothing
                self._support += max(0.0, _weight(confidence, self._settings.min_confidence))
        elif lacking <= 0 and confirm():
            self._adopt(guess)
        return self.meant

    def forget(self) -> None:
        """The next change must be won from nothing."""
        self._votes.clear()
        self._lead = 0.0

    def restart(self, meant: str) -> None:
        self.meant = meant
        self._support, self._settling, self._quiet = 0.0, 0, 0
        self.forget()

    def _adopt(self, gesture: str) -> None:
        self.restart(gesture)
        # Letting go fires the opposing muscle, and that burst looks like the start of another grip.
        self._settling = self._settings.settle if gesture == REST else 0

    def _lacking(self, guess: str) -> float:
        """The weight that the best run of the newest votes is short of a win."""
        needed, least = self._bar(guess)
        if not self._votes[-1][1] >= least:  # so written that NaN counts as unsure
            return math.inf
        total, best = 0.0, -math.inf
        for name, confidence, firmness in reversed(self._votes):
            total += firmness * _weight(confidence, least) if name == guess and confidence >= 0 else AGAINST
            if total > best:
                best = total
                if best >= needed:
                    break
        return needed - best

    def _bar(self, guess: str) -> tuple[float, float]:
        """The weight that this change needs, and the confidence at which a vote starts to count for it."""
        rules = self._settings
        if guess == REST:
            return rules.release, rules.min_confidence
        if self.meant == REST and not self._settling:
            opening = (max(rules.swap, rules.take), max(CHANGE, rules.min_confidence))
            return opening if guess == self.guarded else (rules.take, rules.min_confidence)
        is_confirmed = self.meant != REST and self._support >= CONFIRMED * rules.swap
        return rules.swap, max(CHANGE if is_confirmed else CORRECTION, rules.min_confidence)


def _weight(confidence: float, least: float) -> float:
    """1 for a certain vote, falling through 0 at the least confidence."""
    if confidence >= 1:
        return 1.0
    return max(AGAINST, (confidence - least) / (1 - least)) if least < 1 else AGAINST  # NaN loses to AGAINST
