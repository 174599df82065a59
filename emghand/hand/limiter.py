"""The last word on every angle: range, speed, staggered starts, and nothing that is not a number."""

import math
from collections.abc import Mapping

from emghand.config.hand import Pose, ServoSettings

# A tick and a quarter. A late step is not caught up, or a stalled loop would end in a jump.
LONGEST_STEP_S = 0.025
COASTS_S = 0.07  # two decisions: a servo that is led along in small steps has not stopped in between


class Limiter:
    """It is told where the servos are at each step, and remembers only which of them have started, and when."""

    def __init__(
        self, servos: Mapping[str, ServoSettings], stagger_s: float, longest_step_s: float = LONGEST_STEP_S
    ) -> None:
        self.servos, self._stagger_s, self._longest_step_s = servos, stagger_s, longest_step_s
        self.powered: set[str] = set()  # the servos that are to have pulses
        self._under_way: set[str] = set()
        self._moved_at: dict[str, float] = {}
        self._gap_s = 0.0  # in place of the stagger, until every servo has its pulses again
        self._stepped_at = self._started_at = -math.inf

    def in_range(self, angles: Mapping[str, float]) -> Pose:
        """A servo outside its limits is brought in at once: range comes before speed."""
        return {name: servo.clamp(angles[name]) for name, servo in self.servos.items()}

    def due(self, angles: Mapping[str, float], targets: Mapping[str, float]) -> Pose:
        """The target of each servo that has yet to move or to get pulses. One with no usable target stays put."""
        due = {}
        for name, servo in self.servos.items():
            wanted = targets.get(name, math.nan)
            target = servo.clamp(wanted if math.isfinite(wanted) else angles[name])
            if target != angles[name] or name not in self.powered:
                due[name] = target
        return due

    def step(
        self, angles: Mapping[str, float], targets: Mapping[str, float], shares: Mapping[str, float], now: float
    ) -> Pose:
        """The next angles on the way to `targets`, with each servo at its share of its speed limit."""
        stepped = self.in_range(angles)
        due, under_way, self._under_way = self.due(stepped, targets), self._under_way, set()
        elapsed = min(max(now - self._stepped_at, 0.0), self._longest_step_s)
        self._stepped_at = now if due else self._stepped_at
        for name, target in due.items():
            if name in under_way or now - self._moved_at.get(name, -math.inf) < COASTS_S or self._may_start(now):
                share, distance = shares.get(name, 0.0), target - stepped[name]
                reach = self.servos[name].speed * (min(share, 1.0) if share > 0 else 0.0) * elapsed
                stepped[name] = target if abs(distance) <= reach else stepped[name] + math.copysign(reach, distance)
                self.powered.add(name)
                self._moved_at[name] = now
                self._under_way |= {name} if stepped[name] != target else set()
        return stepped

    def lose_power(self, gap_s: float = 0.0) -> None:
        """The pulses have ended. They come back one servo at a time, `gap_s` or more apart."""
        self._gap_s = max(self._gap_s, gap_s)
        self.powered, self._under_way, self._moved_at = set(), set(), {}

    def _may_start(self, now: float) -> bool:
        if now - self._started_at < max(self._stagger_s, self._gap_s):
            return False
        self._started_at = now
        if len(self.servos) - len(self.powered) <= 1:
            self._gap_s = 0.0
        return True
