"""What the buzzer and the light tell a wearer who has no screen. docs/power.md has the table."""

import math
from collections import deque
from typing import NamedTuple

# A dot is short, and a dash is long. A chosen grip is all dots, so every other signal has a dash.
PATTERNS = {
    "fault": "---",
    "battery": "-..",
    "frozen": ".-",
    "unfrozen": "-.",
    "wrist": "..-",
    "hand": ".-.",
    "done": "-",
    "failed": "--",
}
LENGTHS_S, GAP_S = {".": 0.1, "-": 0.45}, 0.15
DARK_S = 0.25  # before and after, so that the flashes stand out from a steady light
REMIND_S = {"battery_low": 120.0, "battery_flat": 20.0}
FAULT_AGAIN_S = 10.0  # a fault that comes and goes does not sound more often than this
MOST_WAITING = 3


class _Sight(NamedTuple):
    grip: int | None = None  # the selected one's place in the list, from 1
    frozen: bool = False
    fault: bool = False
    battery: str | None = None  # the code of its warning
    wrist: bool = False  # whether it has the muscles


class Signals:
    def __init__(self) -> None:
        self._seen: _Sight | None = None
        self._waiting: deque[str] = deque(maxlen=MOST_WAITING)
        self._beeps: list[tuple[float, float]] = []  # of the signal that is playing: when each begins and ends
        self._ends_at = self._fault_at = self._battery_at = -math.inf

    def play(self, name: str) -> None:
        self._waiting.append(PATTERNS[name])

    def watch(
        self, now: float, *, grip: int | None, frozen: bool, fault: bool, battery: str | None, wrist: bool = False
    ) -> None:
        """Signal whatever has changed."""
        sight = _Sight(grip, frozen, fault, battery, wrist)
        seen, self._seen = self._seen or sight._replace(fault=False), sight
        if sight.grip and seen.grip and sight.grip != seen.grip:
            self._interrupt("." * sight.grip)  # or a wearer who steps through the grips would hear each one late
        if sight.frozen != seen.frozen:
            self._interrupt(PATTERNS["frozen" if sight.frozen else "unfrozen"])
        elif sight.wrist != seen.wrist:
            self._interrupt(PATTERNS["wrist" if sight.wrist else "hand"])
        if sight.fault and not seen.fault and now - self._fault_at >= FAULT_AGAIN_S:
            self._fault_at = now
            self._interrupt(PATTERNS["fault"])
        if sight.battery and (sight.battery != seen.battery or now - self._battery_at >= REMIND_S[sight.battery]):
            self._battery_at = now
            self.play("battery")

    def level(self, now: float) -> bool | None:
        """Whether to sound just now, or None while no signal is playing."""
        if now >= self._ends_at:
            if not self._waiting:
                return None
            self._start(self._waiting.popleft(), now)
        return any(begins <= now < ends for begins, ends in self._beeps)

    def _interrupt(self, pattern: str) -> None:
        self._waiting.appendleft(pattern)
        self._ends_at = -math.inf

    def _start(self, pattern: str, now: float) -> None:
        self._beeps, at = [], now + DARK_S
        for mark in pattern:
            self._beeps.append((at, at + LENGTHS_S[mark]))
            at += LENGTHS_S[mark] + GAP_S
        self._ends_at = at - GAP_S + DARK_S
