"""Makes a new grip wait while the signal is doubtful: a knock, or a rise while the servos move."""

DEADLINE_S = 0.45  # with the step that follows, a real grip is then under half a second late


class Veto:
    """It never delays letting go, and no doubt, however often it returns, delays a grip past the deadline."""

    def __init__(self) -> None:
        self._since: float | None = None

    def holds(self, now: float, *, doubtful: bool) -> bool:
        """Ask for each window in which a grip has won the vote."""
        self._since = now if self._since is None else self._since
        if doubtful and now - self._since < DEADLINE_S:
            return True
        self._since = None
        return False

    def lapse(self) -> bool:
        """Call when a window asks for no change. True if a grip was waiting, which was then the trouble's work."""
        waited, self._since = self._since is not None, None
        return waited
