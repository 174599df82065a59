"""The vote: adds up the windows' guesses until one of them is what the wearer means. It knows nothing of the hand."""

from collections import deque
from collections.abc import Callable

from emghand.config.control import ControlSettings, VoteSettings
from emghand.text import REST

# These were found by a search on the public recordings.
AGAINST = -0.25  # what a vote for anything else takes away
# Where a vote starts to count towards a swap. Leaving a grip that its own votes have confirmed is a change of
# mind. Leaving one that they have not means that the signal is ambiguous, and then it is better not to move.
CHANGE, CORRECTION = 0.72, 0.93
CONFIRMED = 2  # times the weight of a swap
QUIET_VOTES = 3  # this many in a row show that the arm has settled
TAKE = {"low": 0.7, "normal": 1.0, "high": 1.7}  # what control.caution does to the weight that takes a grip

Confirm = Callable[[], bool]  # a last check of the signal, too costly to make for every window


def confirmed() -> bool:
    return True


def cautious_rules(settings: ControlSettings) -> VoteSettings:
    # Caution alone never asks for over half of the votes that are kept, which few grips could win.
    take = min(settings.vote.take * TAKE[settings.caution], max(settings.vote.take, settings.vote.length / 2))
    return settings.vote.model_copy(update={"take": take})


class Vote:
    """Finds what the wearer means. A gesture wins once some run of the newest votes weighs enough."""

    def __init__(self, settings: VoteSettings, meant: str = REST) -> None:
        self._settings = settings
        self._votes: deque[tuple[str, float, float]] = deque(maxlen=settings.length)
        self.meant = meant
        self.guarded: str | None = None  # the gesture that would open a latch: even from rest, it is a swap
        self._support = 0.0  # the weight that it has gathered since it won
        self._settling = self._quiet = 0
        self._spared: str | None = None

    @property
    def is_idle(self) -> bool:
        """Whether the arm has only rested lately, so that one more window could not win anything."""
        only_rest = self.meant == REST and all(guess == REST for guess, _, _ in self._votes)
        return only_rest and min(self._settings.take, self._settings.swap) > 1

    @property
    def is_contested(self) -> bool:
        """Whether the newest window was for a change."""
        return bool(self._votes) and self._votes[-1][0] != self.meant

    def cast(
        self, guess: str, confidence: float, firmness: float = 1.0, quiet: bool = False, confirm: Confirm = confirmed
    ) -> str:
        """Add one window's vote, and return what is now meant."""
        # From rest, a weak window counts for less: a twitch, or a grip still forming, is easily misread.
        firmness = firmness if self.meant == REST != guess != self.guarded else 1.0
        self._votes.append((guess, confidence, firmness))
        if self._settling:
            self._quiet = self._quiet + 1 if quiet else 0
            self._settling = 0 if self._quiet >= QUIET_VOTES else self._settling - 1
        if guess == self.meant:
            if self._support < CONFIRMED * self._settings.swap:  # more would change nothing
                self._support += max(0.0, _weight(confidence, self._settings.min_confidence))
        elif self._is_won(guess) and confirm():
            self._adopt(guess)
        return self.meant

    def spare(self, gesture: str) -> None:
        """While the arm settles, this gesture still wins as easily as from a settled arm."""
        self._spared = gesture

    def forget(self) -> None:
        """The next change must be won from nothing."""
        self._votes.clear()

    def restart(self, meant: str) -> None:
        self.meant = meant
        self._support, self._settling, self._quiet, self._spared = 0.0, 0, 0, None
        self.forget()

    def _adopt(self, gesture: str) -> None:
        self.restart(gesture)
        # Letting go fires the opposing muscle, and that burst looks like the start of another grip.
        self._settling = self._settings.settle if gesture == REST else 0

    def _is_won(self, guess: str) -> bool:
        """Whether some run of the newest votes weighs enough."""
        needed, least = self._bar(guess)
        if not self._votes[-1][1] >= least:  # so written that NaN counts as unsure
            return False
        total = 0.0
        for name, confidence, firmness in reversed(self._votes):
            total += firmness * _weight(confidence, least) if name == guess and confidence >= 0 else AGAINST
            if total >= needed:
                return True
        return False

    def _bar(self, guess: str) -> tuple[float, float]:
        """The weight that this change needs, and the confidence at which a vote starts to count for it."""
        rules = self._settings
        if guess == REST:
            return rules.release, rules.min_confidence
        if self.meant == REST and (not self._settling or guess == self._spared):
            opening = (max(rules.swap, rules.take), max(CHANGE, rules.min_confidence))
            return opening if guess == self.guarded else (rules.take, rules.min_confidence)
        is_confirmed = self.meant != REST and self._support >= CONFIRMED * rules.swap
        return rules.swap, max(CHANGE if is_confirmed else CORRECTION, rules.min_confidence)


def _weight(confidence: float, least: float) -> float:
    """1 for a certain vote, falling through 0 at the least confidence."""
    if confidence >= 1:
        return 1.0
    return max(AGAINST, (confidence - least) / (1 - least)) if least < 1 else AGAINST  # NaN loses to AGAINST
