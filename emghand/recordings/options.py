"""What a user can say to settle what a file leaves open."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from emghand.dsp.signal import SignalKind
from emghand.errors import InputError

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
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    encoding: str | None = None
    table: str | None = None  # a sheet of a workbook, or an array of a MATLAB, .npz or JSON file
    interleaved: int | None = None  # how many channels take turns, down one column or along each row
    layout: Layout | None = None
    labels: Path | None = None  # a legend, or a file of prompts
    skip_label: tuple[str, ...] = ()  # samples with these labels belong to no gesture, and are left out


def options_from(options: ReadOptions | None, given: dict[str, Any]) -> ReadOptions:
    """With a Python caller's keywords on top. Each takes what its flag takes, or a number, or a list."""
    if unknown := given.keys() - (known := ReadOptions.__annotations__.keys()):
        raise InputError(f"There is no reading option {min(unknown)!r}. They are: {', '.join(known)}.")
    if not given:
        return options or ReadOptions()
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    for key in {"channels", "skip_label"} & given.keys():
        given[key] = [] if given[key] is None else np.ravel(given[key]).astype(str).tolist()
    if "channels" in given:
        given["channels"] = [name.strip() for names in given["channels"] for name in names.split(",")]
    try:
        checker = TypeAdapter(list[ReadOptions], config=ConfigDict(coerce_numbers_to_str=True))
        chosen = checker.validate_python([vars(options or ReadOptions()) | given])[0]
    except ValidationError as error:
        raise InputError(f"The reading option {error.errors()[0]['loc'][1]}: {error.errors()[0]['msg']}.") from error
    if not all(0 < number < math.inf for number in (chosen.rate, chosen.interleaved) if number is not None):
        raise InputError("`rate` and `interleaved` must be above 0.")
    return chosen
