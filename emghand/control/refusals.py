"""Counts the contractions that rejection has refused, so that the hand is never deaf without saying so."""

from collections import Counter
from typing import NamedTuple

# Counts are of windows, 30 ms apart.
PLAIN = 16  # in a row, each plainly a grip: the hand has heard the wearer
LONG = 33  # refused in one contraction: as long as a grip is tried for, and longer than a twitch
ENDED = 10  # of rest, which end a contraction
FORGOTTEN = 2000  # of rest: a minute
AGAIN_AND_AGAIN = 3  # tries at one grip. Most people repeat themselves twice before they give up


class Contraction(NamedTuple):
    heard: bool
    refused: bool


class Refusals:
    def __init__(self) -> None:
        self.heard = False  # whether this contraction has plainly been a grip
        self._plain = self._resting = 0
        self._windows, self._tries = Counter[str](), Counter[str]()  # by the grip that they were nearest to

    @property
    def repeated(self) -> str | None:
        """The grip that has been refused again and again, with no other heard in between."""
        return next((grip for grip, tries in self._tries.items() if tries >= AGAIN_AND_AGAIN), None)

    def judged(self, guess: str, *, plain: bool, refused: bool) -> None:
        self._plain, self._resting = self._plain + 1 if plain else 0, 0
        if refused:
            self._windows[guess] += 1
        elif self._plain == PLAIN:
            self.heard = True
            self._tries.clear()

    def rest(self) -> Contraction | None:
        """Returns what became of the contraction that this window ends, if it ends one."""
        self._plain, self._resting = 0, self._resting + 1
        if self._resting == FORGOTTEN:
            self._tries.clear()
        if self._resting != ENDED:
            return None
        ended = Contraction(self.heard, self._windows.total() >= LONG and not self.heard)
        if ended.refused:
            self._tries[self._windows.most_common(1)[0][0]] += 1
        self.heard = False
        self._windows.clear()
        return ended
