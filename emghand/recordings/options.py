"""What a user can say to settle what a file leaves open."""

from dataclasses import dataclass

from emghand.dsp.signal import SignalKind


@dataclass(frozen=True)
class ReadOptions:
    rate: float | None = None
    signal: SignalKind | None = None
