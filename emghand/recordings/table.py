"""What every reader makes: columns, with whatever the format itself says about them."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import SignalKind

Role = Literal["channel", "time", "label", "repetition", "person", "counter", "rate", "other"]


@dataclass(eq=False)
class Column:
    name: str  # "" when the file gives none
    values: NDArray[Any]  # numbers with NaN for a bad cell, or indexes into `texts`
    texts: list[str] | None = None
    role: Role | None = None  # set where the format leaves no doubt
    unit: str | None = None  # "clock" for the seconds of a time of day

    @property
    def is_open(self) -> bool:
        """Whether it holds plain numbers, and so could be a channel."""
        return self.texts is None and self.unit != "clock" and self.role in (None, "channel")

    def as_text(self) -> tuple[list[str], NDArray[np.int32]]:
        if self.texts is not None:
            return self.texts, self.values
        numbers, codes = np.unique(self.values, return_inverse=True)
        return [f"{number:.15g}" for number in numbers.tolist()], codes.astype(np.int32)


@dataclass
class Table:
    columns: list[Column] = field(default_factory=list)
    lines: NDArray[np.int32] | None = None  # each row's line in a text file
    damaged: list[int] = field(default_factory=list)  # line numbers
    rate: float | None = None
    kind: SignalKind | None = None
    rest_label: str | None = None
    own_format: bool = False  # its names are already as they should be
    may_lose_bytes: bool = False  # it may be a copy of a serial stream, which has no checksum
    shape_known: bool = False  # its rows are samples, and nothing need be rearranged
    is_matrix: bool = False  # so the names of its channels are ours
    ended: bool = True  # whether its last line has a line end
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def title(self, column: Column) -> str:
        return column.name or f"col{self.columns.index(column) + 1}"

    def keep_rows(self, kept: NDArray[Any]) -> None:
        """By a mask, or by their numbers."""
        for column in self.columns:
            column.values = column.values[kept]
        if self.lines is not None:
            self.lines = self.lines[kept]


def listed(items: list[Any], most: int = 12) -> str:
    shown = ", ".join(str(item)[:40] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
