"""Feetech's SCS and STS servos. Their maker's library takes an adapter's echo for a reply, so the packets are ours."""

from collections.abc import Iterator
from typing import Literal

from emghand.config.settings import Settings
from emghand.drivers.dialect import Block, Condition, Dialect, Model, Span, named_bits
from emghand.drivers.motor_bus import MotorBus
from emghand.hand.driver import Clock, Driver

SYNC = b"\xff\xff"
NUMBER, BOTTOM, TOP, HOTTEST, MODE = Span(3, 2), Span(9, 2), Span(11, 2), Span(13, 1), Span(33, 1)
TORQUE, GOAL, POSITION, LOAD, HEAT, ERRORS = (
    Span(40, 1),
    Span(42, 2),
    Span(56, 2),
    Span(60, 2),
    Span(63, 1),
    Span(65, 1),
)
ERROR_BITS = {1: "voltage", 4: "heat", 8: "overload", 32: "overload"}
SIGN, LOAD_BITS = 0x8000, 0x3FF
# By the bytes of the model's number, since only the model says which way round they go.
MODELS = {(1284).to_bytes(2, "big"): "SCS0009", (777).to_bytes(2, "little"): "STS3215"}


class FeetechModel(Model):
    def __init__(self, name: str, identity: Block) -> None:
        scs = name.startswith("SCS")
        self._order: Literal["big", "little"] = "big" if scs else "little"
        self.name, self.degrees, self.hottest = name, 300 / 1024 if scs else 360 / 4096, identity.number(HOTTEST)
        ends = identity.number(BOTTOM, self._order), identity.number(TOP, self._order)
        self.ends = ends if any(ends) else None
        self.endless = self.ends is None if scs else identity.number(MODE) != 0

    def motion(self, block: Block) -> tuple[int, float]:
        """The load is the drive's duty, so it shows a push only once the finger has stopped."""
        return self._count(block, POSITION), (block.number(LOAD, self._order) & LOAD_BITS) / 1000

    def condition(self, block: Block) -> Condition:
        errors, driven = named_bits(block.number(ERRORS), ERROR_BITS), block.number(TORQUE) != 0
        hot = "heat" in errors and not driven
        return Condition(driven, self._count(block, GOAL), block.number(HEAT), errors, shut_down=hot)

    def goal(self, count: int, degrees_a_second: float) -> tuple[int, bytes]:
        """A goal may turn the torque on, so the speed goes with each. A speed of 0 may mean the fastest."""
        speed = min(max(round(degrees_a_second / self.degrees), 1), SIGN - 1)
        words = (abs(count) | SIGN * (count < 0), 0, speed)  # the second is a time for the move
        return GOAL.address, b"".join(word.to_bytes(2, self._order) for word in words)

    def _count(self, block: Block, register: Span) -> int:
        value = block.number(register, self._order)
        return SIGN - value if value & SIGN else value


class Feetech(Dialect):
    maker, bauds = "Feetech", (1_000_000, 500_000, 115_200, 250_000, 128_000, 76_800, 57_600, 38_400)
    # The echo of a read looks just like a reply with two bytes in it, so none of these has that size.
    identity, motion, everything, torque = Span(3, 31), Span(56, 6), Span(40, 26), TORQUE.address

    def model(self, identity: Block) -> Model | str:
        name = MODELS.get(identity.data[: NUMBER.size])
        return FeetechModel(name, identity) if name else str(identity.number(NUMBER))

    def packet(self, number: int, instruction: int, body: bytes) -> bytes:
        inner = bytes((number, len(body) + 2, instruction)) + body
        return SYNC + inner + bytes((~sum(inner) & 0xFF,))

    def place(self, span: Span) -> bytes:
        return bytes(span)

    def replies(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        at = 0
        while 0 <= (at := data.find(SYNC, at)) <= len(data) - 6:
            end = at + 4 + data[at + 3]
            sound = data[at + 2] != 0xFF and at + 6 <= end <= len(data) and sum(data[at + 2 : end]) & 0xFF == 0xFF
            if sound:
                yield data[at + 2], data[at + 5 : end - 1]
            at = end if sound else at + 1


def make(settings: Settings, clock: Clock, urgent: bool) -> Driver:
    return MotorBus(Feetech(), settings, clock, urgent)
