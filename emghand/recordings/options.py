"""What a user can say to settle what a file leaves open."""

from dataclasses import dataclass

from emghand.dsp.signal import SignalKind

NO_COLUMN = "none"


@dataclass(frozen=True)
class ReadOptions:
    rate: float | None = None
    signal: SignalKind | None = None
    channels: tuple[str, ...] = ()  # column names, or numbers and ranges that count the channels found
    label_column: str | None = None  # a name, a column number or NO_COLUMN
    rest_label: str | None = None  # "" means the rows that have no label
    time_column: str | None = None
    time_unit: str | None = None  # s, ms, us or ns
    encoding: str | None = None
    table: str | None = None  # a sheet of a workbook, or a variable of a MATLAB or .npz file
    interleaved: int = 1  # how many channels take turns in a headerless int16 file
