"""A recording in memory, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.channel_names import order_by_name
from emghand.dsp.muscle import Behaviour, behaviours, kind_of
from emghand.dsp.signal import Floats, SignalKind
from emghand.errors import InputError

Codes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    samples: Floats  # time x channels, all finite
    rate: float | None
    channel_names: tuple[str, ...] = ()
    stamps: Floats | None = None  # seconds from the first sample, rising; None when they are index / rate
    gestures: tuple[str, ...] = ()  # the names that `labels` index; rest is spelt "rest"
    labels: Codes | None = None
    repetitions: Codes | None = None  # for each sample, where the file numbers them
    people: tuple[str, ...] = ()  # the names that `person` indexes
    person: Codes | None = None
    stated_kind: SignalKind | None = None
    start_s: float | None = None  # what the file's own clock read at the first sample
    order_chosen: bool = False  # the user has said what order the channels are in, whatever their names
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader decided, and why

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def channels(self) -> int:
        return int(self.samples.shape[1])

    @cached_property
    def kind(self) -> SignalKind:
        return self.stated_kind or kind_of(self.behaviours, self.rate)

    @cached_property
    def behaviours(self) -> list[Behaviour]:
        return behaviours(self.samples, self.rate)

    @property
    def known_rate(self) -> float:
        if self.rate is None:
            raise InputError(f"{self.name} does not say how fast it was sampled. Give that with --rate HZ.")
        return self.rate

    @property
    def known_labels(self) -> Codes:
        if self.labels is None:
            raise InputError(
                f"{self.name} has no labels. Add a `gesture` column, name the column with --label-column, "
                "or name each file or folder after its gesture, with one of them `rest`."
            )
        return self.labels

    @property
    def times(self) -> Floats:
        return np.arange(len(self)) / self.known_rate if self.stamps is None else self.stamps

    def gesture_counts(self) -> dict[str, int]:
        counts = [] if self.labels is None else np.bincount(self.labels).tolist()
        return {name: count for name, count in zip(self.gestures, counts, strict=False) if count}

    def in_order_of(self, names: Sequence[str] | None) -> "Recording":
        """The same channel names in another order are the same sensors."""
        order = None if self.order_chosen else order_by_name(self.channel_names, names)
        if order is None:
            return self
        ordered = tuple(self.channel_names[n] for n in order)
        return replace(self, samples=np.ascontiguousarray(self.samples[:, order]), channel_names=ordered)

    def cut(self, start: int, end: int) -> "Recording":
        """The samples from `start` up to `end`, as a recording that begins at time 0."""
        return replace(self.take(slice(start, end)), stated_kind=self.kind)

    def take(self, rows: slice | NDArray[np.intp]) -> "Recording":
        """Where rows are left out between these, the stamps have a gap."""
        stamps = self.stamps if isinstance(rows, slice) or self.rate is None else self.times
        stamps = None if stamps is None else stamps[rows] - stamps[rows][:1]
        codes = {"labels": self.labels, "repetitions": self.repetitions, "person": self.person}
        taken: dict[str, Any] = {name: None if values is None else values[rows] for name, values in codes.items()}
        return replace(self, samples=self.samples[rows], stamps=stamps, **taken)
