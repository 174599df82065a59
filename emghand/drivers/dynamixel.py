"""ROBOTIS's Dynamixel 330s, in protocol 2.

The check sum and the instructions come from ROBOTIS's library. Its reading is not used: it spins while it waits, and
gives up on every motor of a group when one is silent.
"""

import struct
from collections.abc import Iterator, Sequence

from dynamixel_sdk import INST_REBOOT, INST_STATUS, Protocol2PacketHandler

from emghand.config.settings import Settings
from emghand.drivers.dialect import EVERY_ID, SYNC_READ, Block, Condition, Dialect, Model, Span, named_bits
from emghand.drivers.motor_bus import MotorBus
from emghand.hand.driver import Clock, Driver

SYNC, MARK, STUFFED = b"\xff\xff\xfd\x00", b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
NUMBER, DRIVE_MODE, MODE, HOTTEST, TOP, BOTTOM = (
    Span(0, 2),
    Span(10, 1),
    Span(11, 1),
    Span(31, 1),
    Span(48, 4),
    Span(52, 4),
)
TORQUE, ERRORS, WATCHDOG, ACCELERATION, SPEED = Span(64, 1), Span(70, 1), Span(98, 1), Span(108, 4), Span(112, 4)
GOAL, CURRENT, POSITION, HEAT = Span(116, 4), Span(126, 2), Span(132, 4), Span(146, 1)
ONE_TURN, POSITION_MODES = 3, (3, 4, 5)
TIMED = 0x04  # in the drive mode: the speed register then holds a time
TRIPPED = 0xFF  # in the watchdog
SPEED_STEP = 0.229 * 6  # degrees a second
ERROR_BITS = {1: "voltage", 4: "heat", 32: "overload"}
# By number: the name, and the milliamps of a stall.
MODELS = {
    1190: ("XL330-M077", 1470),
    1200: ("XL330-M288", 1470),
    1210: ("XC330-T181", 800),
    1220: ("XC330-T288", 800),
    1230: ("XC330-M181", 1800),
    1240: ("XC330-M288", 1800),
}
_robotis = Protocol2PacketHandler()


def _check(data: bytes) -> bytes:
    return int(_robotis.updateCRC(0, data, len(data))).to_bytes(2, "little")


class DynamixelModel(Model):
    degrees = 360 / 4096

    def __init__(self, identity: Block) -> None:
        self.name, self._stall_ma = MODELS[identity.number(NUMBER)]
        self.endless, self.hottest = identity.number(MODE) not in POSITION_MODES, identity.number(HOTTEST)
        self.ends = (identity.number(BOTTOM), identity.number(TOP)) if identity.number(MODE) == ONE_TURN else None
        self._timed = bool(identity.number(DRIVE_MODE) & TIMED)

    def motion(self, block: Block) -> tuple[int, float]:
        return block.number(POSITION, signed=True), abs(block.number(CURRENT, signed=True)) / self._stall_ma

    def condition(self, block: Block) -> Condition:
        errors, driven = named_bits(block.number(ERRORS), ERROR_BITS), block.number(TORQUE) != 0
        # A supply that is a little high sets its bit, and by default stops nothing.
        shut_down = not driven and bool(set(errors) - {"voltage"})
        locked = block.number(WATCHDOG) == TRIPPED
        return Condition(driven, block.number(GOAL, signed=True), block.number(HEAT), errors, locked, shut_down)

    def goal(self, count: int, degrees_a_second: float) -> tuple[int, bytes]:
        speed = 0 if self._timed else min(max(round(degrees_a_second / SPEED_STEP), 1), 32_767)
        return SPEED.address, struct.pack("<Ii", speed, count)


class Dynamixel(Dialect):
    maker, bauds = "Dynamixel", (1_000_000, 57_600, 2_000_000, 3_000_000, 4_000_000, 115_200, 9600)
    identity, motion, everything, torque = Span(0, 56), Span(126, 10), Span(64, 83), TORQUE.address
    # The watchdog stays off. It would not end the torque, and it would loosen a grip whenever the host paused.
    unlock = ((WATCHDOG.address, bytes(WATCHDOG.size)), (ACCELERATION.address, bytes(ACCELERATION.size)))

    def model(self, identity: Block) -> Model | str:
        return DynamixelModel(identity) if identity.number(NUMBER) in MODELS else str(identity.number(NUMBER))

    def packet(self, number: int, instruction: int, body: bytes) -> bytes:
        inner = (bytes((instruction,)) + body).replace(MARK, STUFFED)
        whole = SYNC + struct.pack("<BH", number, len(inner) + 2) + inner
        return whole + _check(whole)

    def place(self, span: Span) -> bytes:
        return struct.pack("<HH", *span)

    def replies(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        at = 0
        while 0 <= (at := data.find(SYNC, at)) <= len(data) - 11:
            number, size, instruction = struct.unpack_from("<BHB", data, at + 4)
            end = at + 7 + size
            if instruction == INST_STATUS and size >= 4 and data[end - 2 : end] == _check(data[at : end - 2]):
                yield number, data[at + 7 : end - 2].replace(STUFFED, MARK)[2:]
            at += len(SYNC)

    def reads(self, numbers: Sequence[int], span: Span) -> Iterator[tuple[bytes, Sequence[int]]]:
        yield self.packet(EVERY_ID, SYNC_READ, self.place(span) + bytes(numbers)), numbers

    def restart(self, number: int) -> bytes:
        return self.packet(number, INST_REBOOT, b"")


def make(settings: Settings, clock: Clock, urgent: bool) -> Driver:
    return MotorBus(Dynamixel(), settings, clock, urgent)
