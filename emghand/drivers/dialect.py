"""What a family of bus motors must say of itself: how its packets go, and where each model keeps what."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

READ, SYNC_READ, SYNC_WRITE, EVERY_ID = 0x02, 0x82, 0x83, 0xFE  # the same in both families


class Span(NamedTuple):
    """A register, or a run of them."""

    address: int
    size: int


class Block(NamedTuple):
    """Some of a motor's registers, as it reported them."""

    address: int
    data: bytes

    def number(self, register: Span, order: Literal["big", "little"] = "little", *, signed: bool = False) -> int:
        start = register.address - self.address
        return int.from_bytes(self.data[start : start + register.size], order, signed=signed)


class Condition(NamedTuple):
    driven: bool
    goal: int
    celsius: int
    errors: Sequence[str]  # any of heat, overload, voltage and other
    locked: bool = False  # it takes no goal until it is engaged again
    shut_down: bool = False  # it must not be engaged, until it has cooled or been restarted


class Model(ABC):
    """One motor, as its EEPROM describes it. Nothing writes there."""

    name: str
    degrees: float  # in a count
    endless: bool  # it is set to turn without end
    ends: tuple[int, int] | None  # the goals that it takes
    hottest: int

    @abstractmethod
    def motion(self, block: Block) -> tuple[int, float]:
        """Its count, and its effort from 0 to 1."""

    @abstractmethod
    def condition(self, block: Block) -> Condition: ...

    @abstractmethod
    def goal(self, count: int, degrees_a_second: float) -> tuple[int, bytes]:
        """The address and the bytes that send it there, no faster than that."""


class Dialect(ABC):
    """The three blocks differ in size, so a late answer for one is never taken for another."""

    maker: str
    bauds: Sequence[int]  # the likeliest first
    identity: Span
    motion: Span
    everything: Span  # all that `motion` and `condition` need
    torque: int
    unlock: Sequence[tuple[int, bytes]] = ()  # to write before a motor is engaged

    @abstractmethod
    def model(self, identity: Block) -> Model | str:
        """The model, or the number of one that is not known."""

    @abstractmethod
    def packet(self, number: int, instruction: int, body: bytes) -> bytes: ...

    @abstractmethod
    def place(self, span: Span) -> bytes:
        """An address and a size, as a packet has them."""

    @abstractmethod
    def replies(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The id and the data of each sound reply in these bytes, which may also hold noise and an echo."""

    def reads(self, numbers: Sequence[int], span: Span) -> Iterator[tuple[bytes, Sequence[int]]]:
        """The packets that read these motors, each with those that it asks. The wire carries one talker at a time."""
        return ((self.packet(number, READ, self.place(span)), [number]) for number in numbers)

    def write(self, address: int, data: Mapping[int, bytes]) -> bytes:
        """One packet for several motors, which none of them answers."""
        place = self.place(Span(address, len(next(iter(data.values())))))
        return self.packet(EVERY_ID, SYNC_WRITE, place + b"".join(bytes([n]) + value for n, value in data.items()))

    def restart(self, number: int) -> bytes:
        """What clears an error that has shut a motor down, if it needs anything."""
        return b""


def named_bits(value: int, names: Mapping[int, str]) -> list[str]:
    return sorted({names.get(1 << bit, "other") for bit in range(8) if value >> bit & 1})
