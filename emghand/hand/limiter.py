"""The one door to the servos: range, speed, staggered starts, and nothing that is not a number."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from emghand.config.hand import HandSettings, ServoSettings
from emghand.hand.chip import tick_us

# A tick and a quarter. A late step is not caught up, or a stalled loop would end in a jump.
LONGEST_STEP_S = 0.025
COASTS_S = 0.07  # two decisions: a servo that is led along in small steps has not stopped in between


@dataclass
class _Joint:
    servo: ServoSettings
    angle: float  # as last commanded; hobby servos do not report where they are
    target: float
    powered: bool = False
    moving: bool = False
    moved_at: float = -math.inf
    ticks: int = 0


class Limiter:
    """Outputs are off until `aim` is called."""

    def __init__(self, servos: Mapping[str, ServoSettings], rest: Mapping[str, float], hand: HandSettings) -> None:
        starts = {name: servo.clamp(rest[name]) for name, servo in servos.items()}
        self._joints = {name: _Joint(servo, starts[name], starts[name]) for name, servo in servos.items()}
        self._tick_us, self._stagger_s = tick_us(hand), hand.stagger_ms / 1000
        self._allowed = {servo.channel: self._allowed_ticks(servo) for servo in servos.values()}
        self._gap_s = 0.0  # in place of the stagger, until every servo has its pulses again
        self._on = False
        self._speed = 1.0
        self._moved_at = self._started_at = -math.inf

    @property
    def angles(self) -> dict[str, float]:
        return {name: joint.angle for name, joint in self._joints.items()}

    @property
    def powered(self) -> bool:
        return any(joint.powered for joint in self._joints.values())

    @property
    def arrived(self) -> bool:
        if self._on:
            for joint in self._joints.values():  # a loop, since this is asked several times in each step
                if joint.angle != joint.target or not joint.powered:
                    return False
        return True

    def aim(self, pose: Mapping[str, float], speed: float = 1.0) -> None:
        """Head for `pose` at a share of the speed limits. A servo with no usable angle stops where it is."""
        self._on = True
        self._speed = min(speed, 1.0) if speed > 0 else 0.0
        for name, joint in self._joints.items():
            wanted = pose.get(name, math.nan)
            joint.target = joint.servo.clamp(wanted if math.isfinite(wanted) else joint.angle)

    def freeze(self) -> None:
        """Stay as we are, powered or not."""
        for joint in self._joints.values():
            joint.target = joint.angle

    def off(self) -> None:
        self._on = False
        self.lose_power()

    def lose_power(self, gap_s: float = 0.0) -> None:
        """The pulses have ended. If still wanted, they come back one servo at a time, `gap_s` or more apart."""
        self._gap_s = max(self._gap_s, gap_s)
        for joint in self._joints.values():
            joint.powered, joint.moving, joint.moved_at = False, False, -math.inf

    def set_limits(self, servos: Mapping[str, ServoSettings], last_pulses: Mapping[int, int]) -> None:
        """Take new limits. A servo outside them is brought in at once: range comes before speed.

        `last_pulses` is what the chip last took for each channel, in ticks.
        """
        for name, joint in self._joints.items():
            self._undo_unsent_limit(joint, last_pulses.get(joint.servo.channel))
            if servos[name].reverse != joint.servo.reverse:  # the same place has another angle now
                joint.angle, joint.target = 180 - joint.angle, 180 - joint.target
            joint.servo = servos[name]
            self._allowed[joint.servo.channel] = self._allowed_ticks(joint.servo)
            joint.angle, joint.target = joint.servo.clamp(joint.angle), joint.servo.clamp(joint.target)
            joint.ticks = self._ticks_of(joint)

    def step(self, now: float) -> None:
        if self.arrived:
            return
        elapsed, self._moved_at = min(max(now - self._moved_at, 0.0), LONGEST_STEP_S), now
        for joint in self._joints.values():
            if joint.powered and joint.angle == joint.target:
                joint.moving = False
            elif joint.moving or now - joint.moved_at < COASTS_S or self._may_start(now):
                joint.moved_at = now
                self._move(joint, joint.servo.speed * self._speed * elapsed)

    def ticks(self) -> dict[int, int]:
        """Each channel's pulse in the chip's ticks, with 0 for off."""
        return {j.servo.channel: j.ticks if j.powered else 0 for j in self._joints.values()}

    def _undo_unsent_limit(self, joint: _Joint, last_pulse: int | None) -> None:
        """A last pulse outside the limits shows that they never reached the chip, so the servo was not brought in."""
        servo, allowed = joint.servo, self._allowed[joint.servo.channel]
        if last_pulse and last_pulse not in allowed:
            zero, full = servo.pulse_us(0), servo.pulse_us(180)
            joint.angle = 180 * (last_pulse * self._tick_us - zero) / (full - zero)

    def _may_start(self, now: float) -> bool:
        if now - self._started_at < max(self._stagger_s, self._gap_s):
            return False
        self._started_at = now
        if self._gap_s and sum(not joint.powered for joint in self._joints.values()) <= 1:
            self._gap_s = 0.0
        return True

    def _move(self, joint: _Joint, reach: float) -> None:
        distance = joint.target - joint.angle
        joint.angle = joint.target if abs(distance) <= reach else joint.angle + math.copysign(reach, distance)
        joint.powered, joint.moving = True, joint.angle != joint.target
        joint.ticks = self._ticks_of(joint)

    def _ticks_of(self, joint: _Joint) -> int:
        allowed = self._allowed[joint.servo.channel]
        return min(max(round(joint.servo.pulse_us(joint.angle) / self._tick_us), allowed.start), allowed.stop - 1)

    def _allowed_ticks(self, servo: ServoSettings) -> range:
        """Rounded inwards at the limits."""
        low, high = servo.pulse_limits
        return range(math.ceil(low / self._tick_us), math.floor(high / self._tick_us) + 1)
