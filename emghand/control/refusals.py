"""Counts the contractions that rejection has refused, so that the hand is never deaf without saying so."""

from collections import Counter

# Counts are of windows, 30 ms apart.
PLAIN = 16  # in a row, each plainly a grip: the hand has heard the wearer
LONG = 33  # refused in one contraction: as long as a grip is tried for, and longer than a twitch
ENDED = 10  # of rest, which end a contraction
FORGOTTEN = 2000  # of rest: a minute
AGAIN_AND_AGAIN = 3  # tries at one grip. Most people repeat themselves twice before they give up


class Refusals:
    def __init__(self) -> None:
        self.unheard = 0  # refused contractions since the start, until the first grip is heard. From then on, 0
        self.heard = False  # whether this contraction has plainly been a grip
        self._heard_ever = False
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
            self._heard_ever = self.heard = True
            self.unheard = 0
            self._tries.clear()

    def rest(self) -> None:
        self._plain, self._resting = 0, self._resting + 1
        if self._resting == ENDED:
            if self._windows.total() >= LONG and not self.heard:
                self._tries[self._windows.most_common(1)[0][0]] += 1
                self.unheard += not self._heard_ever
            self.heard = False
            self._windows.clear()
        elif self._resting == FORGOTTEN:
            self._tries.clear()
