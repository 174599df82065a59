"""A majority vote with hysteresis."""

from collections import deque

from emghand.config.control import VoteSettings
from emghand.text import REST


class Vote:
    def __init__(self, settings: VoteSettings) -> None:
        self.gesture = REST
        self._settings = settings
        self._votes: deque[str | None] = deque(maxlen=settings.length)

    def cast(self, guess: str, confidence: float) -> str:
        """Add one window's vote, and return the gesture now in force."""
        # An unsure window still takes a place, so that old votes expire. NaN counts as unsure.
        sure = confidence >= self._settings.min_confidence
        self._votes.append(guess if sure else None)
        if sure and guess != self.gesture and self._wins(guess):
            self.hold(guess)
        return self.gesture

    def hold(self, gesture: str) -> None:
        """Put `gesture` in force. The next change must be won from nothing."""
        self.gesture = gesture
        self._votes.clear()

    def _wins(self, guess: str) -> bool:
        rules = self._settings
        needed = rules.release if guess == REST else rules.take if self.gesture == REST else rules.swap
        recent = list(self._votes)[1 - 2 * needed :]
        return recent.count(guess) >= needed
