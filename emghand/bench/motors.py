"""Emulated bus motors: their registers, their packets, and a guess at their mechanics. It has no clock of its own.

The tests have the makers' own libraries read and move these. They share no code with the drivers.
"""

import errno
import math
import os
import random
import select
import struct
import threading
import tty
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from emghand.hand.driver import Clock
from emghand.link.source import PortError

STEP_S, FREE_SPEED = 0.002, 500.0  # degrees a second
OPEN_DEGREES, CLOSED_DEGREES = -50.0, 70.0  # of a motor, from its middle count


@dataclass(frozen=True)
class Kind:
    driver: str
    order: Literal["big", "little"]
    counts_a_degree: float
    middle: int
    band: float  # the degrees of error that give full drive
    registers: dict[str, tuple[int, int, int]]  # each an address, a size and its value at power-on


_FEETECH = {"hottest": (13, 1, 70), "torque": (40, 1, 0), "goal": (42, 2, 0), "speed": (46, 2, 0)}
_FEETECH |= {"position": (56, 2, 0), "load": (60, 2, 0), "heat": (63, 1, 30), "errors": (65, 1, 0)}
_SCS = {"model": (3, 2, 1284), "bottom": (9, 2, 20), "top": (11, 2, 1003), "lock": (48, 1, 1)}
_STS = {"model": (3, 2, 777), "top": (11, 2, 4095), "mode": (33, 1, 0), "lock": (55, 1, 1)}
_XL = {"model": (0, 2, 1200), "mode": (11, 1, 3), "hottest": (31, 1, 70), "top": (48, 4, 4095), "torque": (64, 1, 0)}
_XL |= {"errors": (70, 1, 0), "watchdog": (98, 1, 0), "speed": (112, 4, 0), "goal": (116, 4, 0), "load": (126, 2, 0)}
_XL |= {"position": (132, 4, 0), "heat": (146, 1, 30)}
KINDS = {
    "scs0009": Kind("feetech", "big", 1024 / 300, 511, 8, _FEETECH | _SCS),
    "sts3215": Kind("feetech", "little", 4096 / 360, 2048, 10, _FEETECH | _STS),
    "xl330": Kind("dynamixel", "little", 4096 / 360, 2048, 25, _XL),
}


class EmulatedMotor:
    """`angle` is in degrees from the middle count, and grows as the finger closes."""

    def __init__(self, kind: Kind, way: int, angle: float, friction: float) -> None:
        self.kind, self.way, self.angle, self.friction = kind, way, angle, friction
        self.obstacle, self.give, self.pull, self.drive = math.inf, 4.0, 0.0, 0.0
        self.ideal = False  # whether it is at its goal at once
        self.answers, self.memory = True, bytearray(256)
        for name, (_, _, value) in kind.registers.items():
            self[name] = value
        self.step()

    def __getitem__(self, name: str) -> int:
        address, size, _ = self.kind.registers[name]
        return int.from_bytes(self.memory[address : address + size], self.kind.order)

    def __setitem__(self, name: str, value: int) -> None:
        address, size, _ = self.kind.registers[name]
        self.memory[address : address + size] = (value % 256**size).to_bytes(size, self.kind.order)

    @property
    def goal(self) -> float | None:
        """In degrees, or None with no torque."""
        return self.way * (self["goal"] - self.kind.middle) / self.kind.counts_a_degree if self["torque"] else None

    def count_at(self, angle: float) -> int:
        return round(self.kind.middle + self.way * angle * self.kind.counts_a_degree)

    def power_cycle(self) -> None:
        for name in {"torque", "goal", "speed", "errors", "watchdog"} & self.kind.registers.keys():
            self[name] = 0

    def write(self, address: int, data: bytes) -> None:
        """Where the real behaviour is unconfirmed, this takes the worse."""
        written = range(address, address + len(data))
        if address < self.kind.registers["torque"][0] or self.kind.registers.get("lock", [-1])[0] in written:
            raise AssertionError(f"a write to the EEPROM or its lock, at {address}")
        if self.kind.driver == "feetech":
            self.memory[address : written.stop] = data
            self["torque"] |= self.kind.registers["goal"][0] in written
        elif not (self["watchdog"] == 0xFF and address > self.kind.registers["watchdog"][0]):
            self.memory[address : written.stop] = data
            self["torque"] &= not self["errors"]

    def step(self) -> bool:
        """Returns whether it has moved."""
        if (goal := self.goal) is not None and self.ideal:
            self.angle = goal
        self.drive = 0.0 if goal is None else min(max((goal - self.angle) / self.kind.band, -1.0), 1.0)
        net = self.drive - self.pull - max(self.angle - self.obstacle, 0.0) / self.give
        pace = math.copysign(max(abs(net) - self.friction, 0.0), net)
        self.angle += FREE_SPEED * STEP_S * pace
        self["position"] = self.count_at(self.angle)
        duty = round(1000 * abs(self.drive)) | (self.drive < 0) << 10
        self["load"] = duty if self.kind.driver == "feetech" else round(1470 * self.way * (self.drive - pace))
        return abs(pace) > 1e-4


def _crc(data: bytes) -> bytes:
    value = 0
    for bit in (byte >> shift & 1 for byte in data for shift in range(7, -1, -1)):
        value = (value << 1 & 0xFFFF) ^ (0x8005 if value >> 15 != bit else 0)
    return value.to_bytes(2, "little")


class EmulatedBus:
    """It is also the wire to itself, for a driver in the same process. Each joint has the given number of motors."""

    def __init__(self, kind: str, joints: dict[str, int], clock: Clock, *, echo: bool = False, seed: int = 0) -> None:
        self.kind, self.echo, self._clock, self._chance = KINDS[kind], echo, clock, random.Random(seed)
        self.damage = 0.0  # the share of replies with a wrong byte
        self.unplugged = False
        numbers = iter(range(1, 253))
        self.joints = {name: [next(numbers) for _ in range(count)] for name, count in joints.items()}
        self.motors = {
            number: EmulatedMotor(self.kind, 1 if number % 2 else -1, -30.0, self._chance.uniform(0.03, 0.12))
            for own in self.joints.values()
            for number in own
        }
        self._stepped, self._pending, self._unread = clock(), b"", b""

    def overrides(self, port: object = "/nonexistent/bus") -> list[str]:
        """The settings of a hand that is made of these."""
        ends = {
            number: f"{{id: {number}, open: {one.count_at(OPEN_DEGREES)}, closed: {one.count_at(CLOSED_DEGREES)}}}"
            for number, one in self.motors.items()
        }
        motors = [
            f"servos.{name}.motors=[{', '.join(map(ends.__getitem__, own))}]" for name, own in self.joints.items()
        ]
        return [f"hand.driver={self.kind.driver}", f"hand.port={port}", *motors]

    def of(self, *joints: str) -> list[EmulatedMotor]:
        self.catch_up()
        return [self.motors[number] for name in joints or self.joints for number in self.joints[name]]

    def catch_up(self) -> None:
        steps = int((self._clock() - self._stepped) / STEP_S)
        self._stepped += steps * STEP_S
        for motor in self.motors.values() if steps else ():
            for _ in range(steps):
                if not motor.step():
                    break

    def open(self) -> Self:
        if self.unplugged:
            raise PortError("port_absent", "There is no port.")
        return self

    def wait(self, seconds: float) -> bool:
        return self.unplugged or bool(self._unread)

    def read(self) -> bytes:
        if self.unplugged:
            raise PortError("port_unplugged", "It was unplugged.")
        data, self._unread = self._unread, b""
        return data

    def write(self, data: bytes) -> None:
        if not self.unplugged:
            self.catch_up()
            self._pending += data
            self._unread += data * self.echo + b"".join(self._obey(*packet) for packet in self._packets())

    def tune(self, baud: int) -> None:
        """Any baud will do."""

    def close(self) -> None:
        self._unread = b""

    def _packets(self) -> Iterator[tuple[int, int, bytes]]:
        head = 4 if (short := self.kind.driver == "feetech") else 7
        while len(data := self._pending) >= head:
            if len(data) < (end := head + int.from_bytes(data[3:4] if short else data[5:7], "little")):
                return
            self._pending = data[end:]
            if data[:end] != self._framed(number := data[2 if short else 4], inner := data[head : end - 2 + short]):
                raise AssertionError(f"a malformed packet: {data[:end].hex(' ')}")
            yield number, inner[0], inner[1:] if short else inner[1:].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")

    def _framed(self, number: int, inner: bytes) -> bytes:
        if self.kind.driver == "feetech":
            return bytes(
                (0xFF, 0xFF, number, len(inner) + 1, *inner, 255 - (number + len(inner) + 1 + sum(inner)) % 256)
            )
        packet = b"\xff\xff\xfd\x00" + struct.pack("<BH", number, len(inner) + 2) + inner
        return packet + _crc(packet)

    def _obey(self, number: int, instruction: int, body: bytes) -> bytes:
        width = 1 if self.kind.driver == "feetech" else 2
        address, size = (int.from_bytes(body[at : at + width], "little") for at in (0, width))
        rest = body[2 * width :]
        if instruction == 0x83:
            for at in range(0, len(rest), size + 1):
                for motor in self._listening([rest[at]]):
                    motor.write(address, rest[at + 1 : at + 1 + size])
        for motor in self._listening(list(self.motors) if number == 0xFE else [number]):
            motor.write(address, body[width:]) if instruction == 3 else None
            motor.power_cycle() if instruction == 8 else None
        asked = {0x82: list(rest), 2: [number]}.get(instruction, [number])
        return b"".join(self._reply(one, address, size * (instruction in (2, 0x82))) for one in asked)

    def _listening(self, numbers: Sequence[int]) -> list[EmulatedMotor]:
        return [self.motors[number] for number in numbers if number in self.motors and self.motors[number].answers]

    def _reply(self, number: int, address: int, size: int) -> bytes:
        if not self._listening([number]):
            return b""
        data, errors = bytes(self.motors[number].memory[address : address + size]), self.motors[number]["errors"]
        if self.kind.driver == "feetech":
            reply = bytearray(self._framed(number, bytes([errors]) + data))
        else:
            inner = bytes((0x55, 0x80 * bool(errors))) + data.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
            reply = bytearray(self._framed(number, inner))
        if self._chance.random() < self.damage:
            reply[self._chance.randrange(len(reply))] ^= self._chance.randint(1, 255)
        return bytes(reply)


class BusOnPty:
    """Serves a bus in real time, on a thread, at `path`."""

    def __init__(self, path: Path, bus: EmulatedBus) -> None:
        self.path, self.bus, self.failure = path, bus, list[AssertionError]()
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="motors", daemon=True)

    def __enter__(self) -> Self:
        self.path.symlink_to(os.ttyname(self._slave))
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
        self.path.unlink()
        os.close(self._master)
        os.close(self._slave)
        if self.failure:
            raise self.failure[0]

    def _serve(self) -> None:
        while not self._closing.is_set():
            ready = select.select([self._master], [], [], 0.02)[0]
            try:
                self.bus.write(os.read(self._master, 4096) if ready else b"")
                os.write(self._master, self.bus.read())
            except AssertionError as error:
                self.failure.append(error)
            except OSError as error:
                if error.errno != errno.EAGAIN:  # what nobody reads is lost, as on a real port
                    raise
