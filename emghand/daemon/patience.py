"""Limits how long a doubtful signal may hold back a change of grip before that is called a fault."""

PATIENCE_S = 1.0
CLEAR_S = 0.5  # a doubt that returns sooner than this is the same trouble


class Patience:
    """Times are in seconds of signal."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._last = 0.0

    @property
    def waiting(self) -> bool:
        return self._since is not None

    @property
    def spent(self) -> bool:
        return self._since is not None and self._last - self._since >= PATIENCE_S

    def note(self, now: float, doubtful: bool) -> None:
        if doubtful:
            self._last = now
            if self._since is None:
                self._since = now
        elif now - self._last > CLEAR_S:
            self.end()

    def end(self) -> None:
        self._since = None
