"""A vote weighted by confidence, with hysteresis."""

from collections import deque

from emghand.config.control import VoteSettings
from emghand.text import REST

STEP_S = 0.03  # between votes; the default counts are tuned for it
AGAINST = -0.25  # what a vote for anything else takes away
# Where a vote starts to count towards a swap. Leaving a grip that its own votes have confirmed is a change of
# mind. Leaving one that they have not means that the signal is ambiguous, and then it is better not to move.
CHANGE, CORRECTION = 0.72, 0.93
CONFIRMED = 2  # times the weight of a swap
QUIET_VOTES = 3  # this many in a row show that the arm has settled


class Vote:
    """A gesture wins once the newest votes, counted back as far as suits it, weigh enough."""

    def __init__(self, settings: VoteSettings) -> None:
        self.gesture = REST
        self.strength = 1.0  # scales the votes for a grip that are cast from now on
        self._settings = settings
        self._votes: deque[tuple[str, float, float]] = deque(maxlen=settings.length)
        self._support = 0.0
        self._settling = self._quiet = 0

    def cast(self, guess: str, confidence: float, *, quiet: bool = False) -> str:
        """Add one window's vote, and return the gesture now in force. `quiet` is for one below the rest gate."""
        self._votes.append((guess, confidence, 1.0 if guess == REST else self.strength))
        if self._settling:
            self._quiet = self._quiet + 1 if quiet else 0
            self._settling = 0 if self._quiet >= QUIET_VOTES else self._settling - 1
        if guess == self.gesture:
            self._support += max(0.0, _weight(confidence, self._settings.min_confidence))
        elif self._wins(guess):
            self.hold(guess)
            # Letting go fires the opposing muscle, and that burst looks like the start of another grip.
            self._settling = self._settings.settle if guess == REST else 0
        return self.gesture

    def hold(self, gesture: str) -> None:
        """Put `gesture` in force. The next change must be won from nothing."""
        self.gesture = gesture
        self._votes.clear()
        self._support, self._quiet = 0.0, 0

    def _wins(self, guess: str) -> bool:
        needed, least = self._bar(guess)
        if not self._votes[-1][1] >= least:  # so written that NaN counts as unsure
            return False
        total = 0.0
        for name, confidence, strength in reversed(self._votes):
            total += strength * _weight(confidence, least) if name == guess else AGAINST
            if total >= needed:
                return True
        return False

    def _bar(self, guess: str) -> tuple[float, float]:
        """The weight that this change needs, and the confidence at which a vote starts to count for it."""
        rules = self._settings
        if guess == REST:
            return rules.release, rules.min_confidence
        if self.gesture == REST and not self._settling:
            return rules.take, rules.min_confidence
        confirmed = self.gesture != REST and self._support >= CONFIRMED * rules.swap
        return rules.swap, max(CHANGE if confirmed else CORRECTION, rules.min_confidence)


def _weight(confidence: float, least: float) -> float:
    """1 for a certain vote, falling through 0 at the least confidence."""
    if confidence >= 1:
        return 1.0
    return max(AGAINST, (confidence - least) / (1 - least)) if least < 1 else AGAINST  # NaN loses to AGAINST
