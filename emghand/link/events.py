"""What a decoder finds in the bytes, and what it had to drop."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from emghand.dsp.signal import Floats, SignalKind


@dataclass(frozen=True)
class Hello:
    """The shape of the stream. Other people's sketches state little but their number of channels."""

    channels: int
    rate: float | None = None
    kind: SignalKind | None = None
    adc_bits: int = 0
    reset_cause: int = 0
    overruns: int = 0
    deadman_active: bool = False
    signed: bool = False  # its rails lie on either side of zero
    drives_servos: bool = False

    @property
    def adc_max(self) -> int | None:
        return 2 ** (self.adc_bits - self.signed) - 1 if self.adc_bits else None


@dataclass(frozen=True)
class Samples:
    values: Floats  # time x channels
    first: int | None = None  # the board's number for the first of them


@dataclass(frozen=True)
class Gap:
    missing: int  # 0 when it cannot be known


@dataclass(frozen=True)
class Restart:
    """The board's sample counter began again."""


@dataclass(frozen=True)
class Heartbeat:
    """Sent by the host while its control loop runs."""


class Pulses(NamedTuple):
    """What the host asks of the servos on the board's pins, or what the board says that it is driving."""

    number: int  # of the host's frame, from 1. The board repeats the last that it took
    slots: tuple[tuple[int, int], ...]  # each a pin and its pulse in microseconds, or 0 for none
    ready: bool = False  # from the board: whether it will obey


Event = Hello | Samples | Gap | Restart | Heartbeat | Pulses


class Decoder(Protocol):
    """One for each protocol. It gives a hello before any samples, and holds back only a bounded number of bytes."""

    damaged: int  # lines, or stretches of bytes between good ones

    def feed(self, data: bytes) -> list[Event]: ...


@dataclass
class LinkCounters:
    samples: int = 0
    damaged: int = 0  # lines, or stretches of bytes between good frames
    lost_samples: int = 0
    gaps: int = 0
    board_resets: int = 0
