"""The driver for serial bus motors of any family.

Each motor is looked after by itself, so that one which fails or comes back costs the others nothing.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from emghand.config.settings import Settings
from emghand.drivers.dialect import EVERY_ID, Block, Dialect, Model
from emghand.drivers.motor import Motor
from emghand.drivers.motor_line import MotorLine
from emghand.errors import EmghandError
from emghand.hand.driver import Clock, Driver, Reading, Servos, Unfit
from emghand.link.port import Port, find_port, is_held

STEP_S = 0.02  # between the goals of a motor that glides
MOVING_S, STILL_S = 0.05, 0.2  # between readings. Each costs an SCS a round trip, since it has no read for a group
SETTLING_S = 0.4  # after the last new goal, a finger may yet meet something
OFF_TRIES = 3
WRITE = 0x03


class MotorBus(Driver):
    measures = True
    unheard = "The servo bus does not answer ({error}). Check the motors' power and cable, hand.port and hand.baud."

    def __init__(self, dialect: Dialect, settings: Settings, clock: Clock, urgent: bool = False) -> None:
        hand, self._dialect, self._clock = settings.hand, dialect, clock
        self._servos: Servos = settings.servos
        self._hand = hand
        self.line = MotorLine(
            dialect, lambda: Port(find_port(hand.port or ""), hand.baud, exclusive=not urgent), hand.baud, clock
        )
        self._motors = [
            Motor(name, wiring, servo, dialect, clock())
            for name, servo in settings.servos.items()
            for wiring in servo.motors or ()
        ]
        # The longer readings hold up a moving hand, so on a slow bus they get only a fifth of the time.
        self._everything_s = max(STILL_S, 5 * 10 * len(self._motors) * dialect.everything.size / hand.baud)
        self._read_at = self._read_all_at = self._moved_at = -math.inf
        self._unheard = False  # whether the last reading got no answer at all

    def start(self) -> None:
        self._read(everything=True)
        self.line.write(motor.release() for motor in self._motors if isinstance(motor.model, Model))
        self._read(everything=True)
        self._require_answers()
        self.driving = any(motor.may_be_driven for motor in self._motors)

    def write(self, angles: Mapping[str, float], servos: Servos) -> None:
        if servos and servos is not self._servos:  # there are none before the first command
            self._rewire(servos)
        if angles and self._unheard:  # they may not hear either, and the hand must not run on without them
            self._read(everything=True)
            self._require_answers()
        self._send(angles)
        now = self._clock()
        engaging = any(motor.joint in angles and motor.awaits_engaging for motor in self._motors)
        releasing = not angles and any(motor.may_be_driven and not motor.silent for motor in self._motors)
        moving = now - self._moved_at < SETTLING_S
        every_s = STEP_S if engaging or releasing else MOVING_S if moving else STILL_S
        if now - self._read_at >= 0.9 * every_s or self._unheard:
            self._read(everything=releasing or not moving or now - self._read_all_at >= self._everything_s)
        self.catching_up = any(motor.gliding for motor in self._motors)
        self.pause_s = STEP_S if self.catching_up else every_s
        self.driving = any(motor.may_be_driven for motor in self._motors)
        self._require_answers()

    def off(self, *, lock: bool = False) -> bool:
        """Where the settings are too damaged to give the ids, every motor on the bus is told."""
        dialect, numbers = self._dialect, [motor.id for motor in self._motors]
        for _ in range(OFF_TRIES):
            with contextlib.suppress(OSError):
                if not numbers:
                    self.line.send(dialect.packet(EVERY_ID, WRITE, self._torque_off_for_all()))
                    numbers = list(self.line.scan(range(EVERY_ID - 1), dialect.everything, self._hand.baud))
                self.line.write((number, dialect.torque, b"\0") for number in numbers)
                blocks = self.line.read(numbers, dialect.everything, singly=True)
                if numbers and len(blocks) == len(numbers) and not any(block.data[0] for block in blocks.values()):
                    return True
        return False

    def probe(self) -> str:
        """The other bauds are tried only if a motor is missing, since each takes a second."""
        wanted, found = {motor.id for motor in self._motors}, dict[int, tuple[int, Block]]()
        for baud in dict.fromkeys((self._hand.baud, *self._dialect.bauds)):
            if wanted - found.keys():
                blocks = self.line.scan(range(EVERY_ID - 1), self._dialect.identity, baud)
                found = {number: (baud, block) for number, block in blocks.items()} | found
        if not found:
            raise OSError("no id answers, at any baud")
        heard = self._describe(found)
        for motor in self._motors:
            if motor.id not in found or found[motor.id][0] != self._hand.baud:
                cause = f"The {motor.joint} motor (id {motor.id}) does not answer at {self._hand.baud} baud."
                raise Unfit("motor_silent", f"{cause} {heard} Correct the settings, or use the maker's tool.")
            motor.model = self._dialect.model(found[motor.id][1])
        self._require_fit()
        return heard

    def is_claimed(self) -> bool:
        with contextlib.suppress(EmghandError):
            return is_held(find_port(self._hand.port or ""))
        return False

    def close(self) -> None:
        self.line.close()

    def _send(self, angles: Mapping[str, float]) -> None:
        now, barred = self._clock(), any(motor.refusal for motor in self._motors)
        wanted = [(motor, angles.get(motor.joint)) for motor in self._motors if not motor.refusal]
        # While one is unfit, the others keep what they hold, and can still be turned off.
        changes = [motor.changes(angle, now) for motor, angle in wanted if angle is None or not barred]
        # Each motor's first change, then each one's second: no torque may come before its goal.
        for step in range(max(map(len, changes), default=0)):
            self.line.write(own[step] for own in changes if step < len(own))
            self._moved_at = now
        if restarts := b"".join(motor.restart() for motor, angle in wanted if angle is None):
            self.line.send(restarts)

    def _read(self, *, everything: bool) -> None:
        dialect, now = self._dialect, self._clock()
        self._read_at, self._read_all_at = now, now if everything else self._read_all_at
        try:
            if everything:
                self._identify()
            known = [motor for motor in self._motors if isinstance(motor.model, Model) and not motor.refusal]
            span, asked = (dialect.everything, known) if everything else (dialect.motion, [*filter(_sure, known)])
            blocks = self.line.read([motor.id for motor in asked if _sure(motor)], span)
            blocks |= self.line.read([m.id for m in asked if m.id not in blocks and everything], span, singly=True)
        except OSError:
            self._note([*self._motors], {}, everything=everything)
            raise
        unknown = [motor for motor in self._motors if everything and not motor.model]
        self._note(asked + unknown, blocks, everything=everything)

    def _identify(self) -> None:
        """One that has been silent may have been swapped, or set up afresh."""
        new = [motor for motor in self._motors if motor.silent or motor.refusal or not motor.model]
        blocks = self.line.read([motor.id for motor in new], self._dialect.identity, singly=True)
        for motor in new:
            if motor.id in blocks:
                motor.model = self._dialect.model(blocks[motor.id])
            elif motor.refusal:
                motor.model = None

    def _note(self, asked: Sequence[Motor], blocks: Mapping[int, Block], *, everything: bool) -> None:
        now = self._clock()
        for motor in asked:
            motor.hear(blocks[motor.id], now, everything=everything) if motor.id in blocks else motor.miss(now)
        self._unheard = not blocks
        self._publish()

    def _publish(self) -> None:
        """Each is replaced whole, since another thread reads it."""
        joints = {name: list(motors) for name, motors in groupby(self._motors, lambda motor: motor.joint)}
        self.readings = {name: _reading(own) for name, own in joints.items() if all(motor.answers for motor in own)}
        self.motors = {motor.id: motor.count for motor in self._motors if motor.answers}
        self.troubles = [trouble for motor in self._motors for trouble in motor.troubles if self.motors]

    def _require_answers(self) -> None:
        self._require_fit()
        if self._unheard:
            raise OSError("no motor answers")

    def _require_fit(self) -> None:
        if refusal := next(filter(None, (motor.refusal for motor in self._motors)), None):
            raise Unfit("servo_unfit", refusal)

    def _rewire(self, servos: Servos) -> None:
        self._servos = servos
        wirings = {wiring.id: wiring for servo in servos.values() for wiring in servo.motors or ()}
        for motor in self._motors:
            motor.rewire(wirings[motor.id], servos[motor.joint])
        self._publish()

    def _torque_off_for_all(self) -> bytes:
        place = self._dialect.place(self._dialect.everything)  # it begins at the torque
        return place[: len(place) // 2] + b"\0"

    def _describe(self, found: Mapping[int, tuple[int, Block]]) -> str:
        kinds: dict[str, list[str]] = {}
        for number, (baud, block) in sorted(found.items()):
            model = self._dialect.model(block)
            name = model.name if isinstance(model, Model) else f"model {model}"
            kinds.setdefault(f"{name} at {baud} baud", []).append(str(number))
        groups = [f"{', '.join(numbers)} ({kind})" for kind, numbers in kinds.items()]
        return f"These ids answer: {'; '.join(groups)}."


def _sure(motor: Motor) -> bool:
    """Waiting for one that does not answer would slow the others, so it is left to the longer readings."""
    return motor.missed < 2


def _reading(motors: Sequence[Motor]) -> Reading:
    angle = sum(motor.angle for motor in motors) / len(motors)
    return Reading(angle, max(motor.effort for motor in motors), min(motor.heard_at for motor in motors))
