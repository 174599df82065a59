"""What a decoder finds in the bytes, and what it had to drop."""

from dataclasses import dataclass

from emghand.dsp.signal import Floats, SignalKind


@dataclass(frozen=True)
class Hello:
    """The shape of the stream. A text stream shows only its number of channels."""

    channels: int
    rate: float | None = None
    kind: SignalKind | None = None
    adc_bits: int = 0
    reset_cause: int = 0
    overruns: int = 0
    deadman_active: bool = False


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


Event = Hello | Samples | Gap | Restart | Heartbeat


@dataclass
class LinkCounters:
    samples: int = 0
    damaged: int = 0  # lines, or stretches of bytes between good frames
    lost_samples: int = 0
    gaps: int = 0
    board_resets: int = 0
