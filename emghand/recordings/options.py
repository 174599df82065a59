"""What a user can say to settle what a file leaves open."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from emghand.dsp.signal import SignalKind

NO_COLUMN = "none"
Layout = Literal["plain", "gestures", "trials"]  # each column is a channel, or a whole recording from one sensor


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
    table: str | None = None  # a sheet of a workbook, or an array of a MATLAB, .npz or JSON file
    interleaved: int | None = None  # how many channels take turns, down one column or along each row
    layout: Layout | None = None
    labels: Path | None = None  # a legend, or a file of prompts
    skip_label: tuple[str, ...] = ()  # samples with these labels belong to no gesture, and are left out
