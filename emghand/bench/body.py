"""A simulated body for the bench: servos, an object in their way, a battery, and what a monitor would read.

Nobody here has measured a real one, so `draw_body` picks each figure at random from a wide range. The daemon sees none
of them: only the monitor's registers.
"""

import ctypes
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from emghand.config.hand import ServoSettings
from emghand.config.settings import Settings
from emghand.text import REST

STEP_S = 0.004
PERIOD_S = 0.02  # a servo hears its pulse once in this time, and the monitor gives a mean over as long
CLOCK_ERROR = 0.05  # each chip has its own oscillator, so both periods drift against the daemon's tick
IDLE_AMPS = 0.008
DRY_FRICTION = (0.05, 0.12)  # of a stall. It is a guess, as the rest are
TOUCHING = 0.05  # degrees from the object
CONVERTER_EFFICIENCY = 0.88
SLOW_SAG_S = 8.0
# A LiPo cell at rest, by tenths of its charge. It is kept apart from the daemon's own curve, and differs a little.
CELL_VOLTS = (3.27, 3.69, 3.73, 3.77, 3.80, 3.84, 3.87, 3.95, 4.02, 4.11, 4.20)


class Panel(ctypes.Structure):
    """What the bench does to the body, and sees of it. It can lie in a file that two processes share."""

    _fields_ = (
        ("object", ctypes.c_bool),  # in the hand
        ("supply_off", ctypes.c_bool),
        ("monitor_lost", ctypes.c_bool),
        ("used", ctypes.c_double),  # the share of the battery's charge
        ("pull", ctypes.c_double),  # of a bag on each finger that holds it, as a share of a stall
        ("effort", ctypes.c_double),  # the current, as a share of what the blocked fingers would draw in a stall
        ("gripping", ctypes.c_bool),  # every finger that the object can stop is touching it
        ("rush", ctypes.c_int),  # how many servos had pulses at the moment that the supply last came on
    )


@dataclass
class Servo:
    settings: ServoSettings
    stall_amps: float
    band: float  # degrees of error that give full drive
    speed: float  # degrees a second, with no load
    friction: float  # the share of the stall current that it draws at that speed
    spring: float  # the share that it takes to hold the finger fully closed
    lag_s: float  # the motor's time constant
    angle: float
    stops_at: float | None = None  # where it meets the object
    give: float = 0.0  # degrees that the tendon, finger and object yield under a stall
    dry_friction: float = 0.0  # the share of a stall that it takes to move the tendon at all, either way
    command: float | None = None
    velocity: float = 0.0
    load: float = 0.0  # the current, as a share of the stall

    @property
    def gap(self) -> float:
        """Degrees short of the object."""
        return math.inf if self.stops_at is None else self.stops_at - self.angle

    def hear(self, pulse_us: float) -> None:
        self.command = self.settings.angle_for(pulse_us) if pulse_us else None

    def step(self, blocked: bool, pull: float = 0.0) -> None:
        """A DC motor under a damped proportional drive. With no pulse, its gears hold it where it is."""
        if self.command is None:
            self.velocity = self.load = 0.0
            return
        pace = self.velocity / self.speed
        # Makers damp their servos so that they do not hunt, which a narrow band otherwise would.
        damping = max(0.0, 1.4 * math.sqrt(self.speed * self.lag_s / self.band) - 1)
        drive = max(-1.0, min((self.command - self.angle) / self.band - damping * pace, 1.0))
        torque = max(-1.0, min(drive - (1 - self.friction) * pace, 1.0))
        net = torque - self.friction * pace - self.spring * self.angle / 180 - pull
        gain = STEP_S * self.speed / self.lag_s
        velocity = self.velocity + gain * net
        velocity -= math.copysign(min(abs(velocity), gain * self.dry_friction), velocity)
        if blocked and (depth := velocity * STEP_S - self.gap) > 0:
            # Solved for the step's end, so that a rigid object is as stable as a soft one.
            velocity -= gain * depth / (self.give + gain * STEP_S)
        self.angle, self.velocity, self.load = self.angle + velocity * STEP_S, velocity, abs(torque)


@dataclass
class Supply:
    servo_volts: float
    cells: int | None  # of a LiPo, where the monitor sits before the converter
    ohms: float  # a sag that follows the load at once
    slow_ohms: float  # and one that builds up
    noise: float  # the spread of each servo's current from one period to the next, as a share


class Beat:
    """One chip's period, counted in the body's steps."""

    def __init__(self, chance: random.Random) -> None:
        self._period_s = PERIOD_S * chance.uniform(1 - CLOCK_ERROR, 1 + CLOCK_ERROR)
        self._left_s = chance.uniform(0, self._period_s)

    def step(self) -> bool:
        """Returns whether a period has ended."""
        self._left_s -= STEP_S
        if ended := self._left_s <= 0:
            self._left_s += self._period_s
        return ended


class Body:
    def __init__(self, servos: dict[str, Servo], supply: Supply, chance: random.Random, panel: Panel) -> None:
        self.servos, self.supply, self.panel, self._chance = servos, supply, panel, chance
        self.blockable = [servo for servo in servos.values() if servo.stops_at is not None]
        self.amps = 0.0  # at the servos, with no noise
        self.on_step: Callable[[float], object] = lambda now: None
        self._now: float | None = None
        self._frame, self._conversion = Beat(chance), Beat(chance)
        self._recent: list[float] = []  # the amps of each step in this conversion
        self._slow_sag, self._was_off = 0.0, False
        self._sensed = (self._resting_volts(), 0.05)

    def sense(self) -> tuple[float, float] | None:
        """The volts and amps of the monitor's last whole mean."""
        return None if self.panel.monitor_lost else self._sensed

    def advance(self, now: float, read_pulses: Callable[[], Sequence[float]]) -> None:
        """Catch up with the clock. Call it before the pulses change."""
        self._now = now if self._now is None else self._now
        if self._now + STEP_S > now:
            return
        pulses = read_pulses()
        while self._now + STEP_S <= now:
            self._now += STEP_S
            self._step(pulses)
            self.on_step(self._now)
        stall = sum(servo.stall_amps for servo in self.blockable)
        self.panel.effort = self.amps / stall if stall else 0.0
        self.panel.gripping = self.panel.object and all(servo.gap < TOUCHING for servo in self.blockable)

    def _step(self, pulses: Sequence[float]) -> None:
        off, blocked, servos = self.panel.supply_off, self.panel.object, self.servos.values()
        heard = self._frame.step()
        if self._was_off and not off:
            self.panel.rush = sum(bool(pulses[servo.settings.channel or 0]) for servo in servos)
        self._was_off, self.amps = off, 0.0
        for servo in servos:
            if heard:
                servo.hear(0.0 if off else pulses[servo.settings.channel or 0])
            servo.step(blocked, 0.0 if servo.stops_at is None else self.panel.pull)
            self.amps += 0.0 if off else IDLE_AMPS + servo.load * servo.stall_amps
        self._recent.append(self.amps)
        if self._conversion.step():
            self._sensed, self._recent = (0.0, 0.0) if off else self._measure(), []

    def _measure(self) -> tuple[float, float]:
        supply, gauss = self.supply, self._chance.gauss
        spread = supply.noise * math.hypot(*(servo.load * servo.stall_amps for servo in self.servos.values()))
        amps = sum(self._recent) / len(self._recent) + gauss(0, spread) + gauss(0, 0.003)
        if supply.cells:
            amps *= supply.servo_volts / self._sensed[0] / CONVERTER_EFFICIENCY if self._sensed[0] else 1.0
        self._slow_sag += (supply.slow_ohms * amps - self._slow_sag) * PERIOD_S / SLOW_SAG_S
        return self._resting_volts() - supply.ohms * amps - self._slow_sag + gauss(0, 0.004), amps

    def _resting_volts(self) -> float:
        if not self.supply.cells:
            return self.supply.servo_volts
        tenths = min(max(10 * (1 - self.panel.used), 0.0), 9.999)
        below, above = CELL_VOLTS[int(tenths) : int(tenths) + 2]
        return float(self.supply.cells * (below + (above - below) * (tenths % 1)))


def draw_body(settings: Settings, seed: int, panel: Panel | None = None) -> Body:
    """The servos of one hand are of one make, and differ by up to 15 %. The object stops at least two fingers."""
    chance = random.Random(seed)
    between, rest = chance.uniform, settings.pose(REST)
    make = (between(0.7, 2.5), between(3, 20), between(280, 480), between(0.12, 0.3), between(0, 0.04))
    lag_s, size, give = between(0.015, 0.03), between(0.25, 0.75), chance.choice([0, between(0, 15), between(0, 15)])
    servos = {}
    for name, servo in settings.servos.items():
        stall, band, speed, friction, spring = (figure * between(0.85, 1.15) for figure in make)
        servos[name] = Servo(servo, stall, band, speed, friction, spring, lag_s, rest[name], give=give)
    fingers = list(servos.values())[:5]  # a sixth turns the thumb
    for finger in chance.sample(fingers, chance.randint(min(2, len(fingers)), len(fingers))):
        finger.stops_at = finger.angle + (finger.settings.max_angle - finger.angle) * (size + between(-0.1, 0.1))
    cells = settings.power.cells if settings.power.battery else None
    ohms = between(0.01, 0.03) * (cells or 1)
    supply = Supply(between(5, 6), cells, ohms, ohms * between(0.2, 0.6) if cells else 0.0, between(0.005, 0.02))
    dry_friction = between(*DRY_FRICTION)
    for one in servos.values():
        one.dry_friction = dry_friction
    return Body(servos, supply, chance, panel or Panel())
