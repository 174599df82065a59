"""Judges one connection by when its bytes and samples arrive."""

from collections import deque

from emghand.config.service import SafetySettings
from emghand.daemon.faults import Fault, fault

BOOT_S = 3.5  # opening the port resets an Uno, which then says nothing for about 2 s
RATE_SPAN_S = 4.0
RATE_KNOWN_S = 0.6
JITTER_S = 0.2  # how late USB and the scheduler may deliver a sample, without its rate being wrong


class LinkWatch:
    def __init__(self, now: float) -> None:
        self.sampled_at: float | None = None
        self._opened = now
        self._bytes_at: float | None = None
        self._count = 0
        self._marks: deque[tuple[float, int]] = deque()

    @property
    def rate(self) -> float | None:
        """Samples a second as measured lately, counting those known to be lost."""
        if self._span < RATE_KNOWN_S:
            return None
        return (self._marks[-1][1] - self._marks[0][1]) / self._span

    def heard(self, now: float) -> None:
        self._bytes_at = now

    def sampled(self, now: float, count: int) -> None:
        self.sampled_at = now
        self._count += count
        if not self._marks or now - self._marks[-1][0] >= 0.05:
            self._marks.append((now, self._count))
        while self._span > RATE_SPAN_S:
            self._marks.popleft()

    def interrupted(self) -> None:
        """Measure the rate afresh: a pause says nothing about it."""
        self._marks.clear()

    def problem(self, now: float, expected: float | None, settings: SafetySettings) -> Fault | None:
        patience = max(settings.silence_ms / 1000, 3 / (expected or self.rate or 1000))
        last = self._opened + BOOT_S if self.sampled_at is None else self.sampled_at
        if now - last > patience:
            self.interrupted()
            noisy = self._bytes_at is not None and now - self._bytes_at < patience / 2
            return fault("garbage" if noisy else "silent")
        measured, tolerance = self.rate, settings.rate_tolerance
        if measured and expected and tolerance and abs(measured / expected - 1) > tolerance + JITTER_S / self._span:
            return fault("wrong_rate", measured=measured, expected=expected)
        return None

    @property
    def _span(self) -> float:
        return self._marks[-1][0] - self._marks[0][0] if self._marks else 0.0
