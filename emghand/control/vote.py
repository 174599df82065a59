"""A vote weighted by confidence, with hysteresis."""

from collections import deque

from emghand.config.control import VoteSettings
from emghand.text import REST

STEP_S = 0.02  # between votes; the default counts are tuned for it
AGAINST = -0.5  # what a vote for anything else takes away
STRICT = 0.85  # the confidence that a swap needs, whatever `min_confidence` is
QUIET_VOTES = 5  # this many in a row show that the arm has settled


class Vote:
    """A gesture wins once the newest votes, counted back as far as suits it, weigh enough."""

    def __init__(self, settings: VoteSettings) -> None:
        self.gesture = REST
        self._settings = settings
        self._votes: deque[tuple[str, float]] = deque(maxlen=settings.length)
        self._settling = self._quiet = 0

    def cast(self, guess: str, confidence: float, *, quiet: bool = False) -> str:
        """Add one window's vote, and return the gesture now in force. `quiet` is for one below the rest gate."""
        self._votes.append((guess, confidence))
        if self._settling:
            self._quiet = self._quiet + 1 if quiet else 0
            self._settling = 0 if self._quiet >= QUIET_VOTES else self._settling - 1
        if guess != self.gesture and self._wins(guess):
            self.hold(guess)
            # Letting go fires the opposing muscle, and that burst looks like the start of another grip.
            self._settling, self._quiet = self._settings.settle if guess == REST else 0, 0
        return self.gesture

    def hold(self, gesture: str) -> None:
        """Put `gesture` in force. The next change must be won from nothing."""
        self.gesture = gesture
        self._votes.clear()

    def _wins(self, guess: str) -> bool:
        needed, least = self._bar(guess)
        if not self._votes[-1][1] >= least:  # so written that NaN counts as unsure
            return False
        total = 0.0
        for name, confidence in reversed(self._votes):
            total += _weight(confidence, least) if name == guess else AGAINST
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
        return rules.swap, max(STRICT, rules.min_confidence)


def _weight(confidence: float, least: float) -> float:
    """1 for a certain vote, falling through 0 at the least confidence."""
    if confidence >= 1:
        return 1.0
    return max(AGAINST, (confidence - least) / (1 - least)) if least < 1 else AGAINST
