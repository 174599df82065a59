"""Cuts the data into the pieces that are classified. None reaches outside its own repetition."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emghand.dsp.features import Conditioning, Extractor, FeatureSpec
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.study.data.bursts import find_events
from emghand.study.data.folds import REST_CODE, Data, Indices, Mask
from emghand.study.method.causal_filters import Design, design_filters
from emghand.study.method.recipe import Recipe
from emghand.training.repetitions import stretches

MAX_TABLE_VALUES = 100_000_000  # 800 MB
MAX_MAGNITUDE = 1e100  # its square must still be a number
_BATCH_VALUES = 250_000  # so that a batch stays in the processor's cache
_TABLES_KEPT = 4  # candidates that share features come one after another

Piece = tuple[int, int, int, int]  # start, end, label, repetition


@dataclass(eq=False)
class Segments:
    """An empty segment stands for a stretch in which no event was found. It counts as a decision of rest."""

    data: Data
    design: Design
    filtered: Floats  # channels x time
    starts: Indices
    ends: Indices
    labels: Indices
    repetitions: Indices
    _tables: dict[str, Floats] = field(default_factory=dict)

    @property
    def found(self) -> Mask:
        return self.ends > self.starts

    @cached_property
    def levels(self) -> Floats:
        """The channels' mean MAV, which the rest threshold is compared with."""
        edges = np.column_stack([self.starts, self.ends]).ravel()
        totals = np.add.reduceat(np.r_[np.abs(self.filtered).mean(axis=0), 0], edges)[::2] * self.found
        levels: Floats = totals / np.maximum(1, self.ends - self.starts)
        return levels

    def piece(self, index: int) -> Floats:
        return self.filtered[:, self.starts[index] : self.ends[index]]

    def samples_of(self, chosen: Mask) -> Floats:
        depth = np.zeros(self.filtered.shape[1] + 1, np.intp)
        np.add.at(depth, self.starts[chosen], 1)
        np.add.at(depth, self.ends[chosen], -1)
        return self.filtered[:, np.cumsum(depth)[:-1] > 0]

    def table(self, features: Sequence[FeatureSpec], conditioning: Conditioning | None = None) -> Floats:
        """A row for each segment. It depends on that segment alone, so folds can share it."""
        key = repr((features, conditioning))
        if key not in self._tables:
            if len(self._tables) >= _TABLES_KEPT:
                del self._tables[next(iter(self._tables))]
            self._tables[key] = self._extract(Extractor(features, self.data.signal.rate, conditioning))
        return self._tables[key]

    def _extract(self, extractor: Extractor) -> Floats:
        lengths, channels = self.ends - self.starts, len(self.filtered)
        sizes = np.unique(lengths[self.found]).tolist()
        widths = {sum(extractor.widths(channels, size)) for size in (sizes[0], sizes[-1])}
        if len(widths) > 1:
            raise InputError("Events differ in length, so their `samples` make no table. Use `segments: windows`.")
        if len(lengths) * max(widths) > MAX_TABLE_VALUES:
            raise InputError(f"Its feature table would pass {MAX_TABLE_VALUES:,} values. Use a longer step.")
        table = np.zeros((len(lengths), max(widths)))
        for size in sizes:
            windows = sliding_window_view(self.filtered, size, axis=1).swapaxes(0, 1)
            rows = np.flatnonzero(lengths == size)
            for batch in np.array_split(rows, min(len(rows), 1 + len(rows) * channels * size // _BATCH_VALUES)):
                table[batch] = extractor(windows[self.starts[batch]])
        if not (np.abs(table) < MAX_MAGNITUDE).all():
            raise InputError(
                "Its features overflow on this signal. Check that every channel is a signal, or normalise."
            )
        return table


def segment(data: Data, recipe: Recipe) -> Segments:
    signal = data.signal
    design = design_filters(recipe.filters.get(signal.kind, []), signal.rate)
    filtered = data.filtered(design.sections)
    pieces = list(_windows(data, recipe) if recipe.segments == "windows" else _events(data, recipe, filtered))
    segments = Segments(data, design, filtered, *np.array(pieces, np.intp).reshape(-1, 4).T)
    absent = [name for code, name in enumerate(data.gestures) if code != REST_CODE and code not in segments.labels]
    if absent:
        raise InputError(f"No '{absent[0]}' lasts for a window of {recipe.window_ms:g} ms. Use a shorter window.")
    if not segments.found.any():
        raise InputError("No event was found in the signal. Use `segments: windows`, or check the sensors.")
    return segments


def _labelled_stretches(data: Data) -> Iterator[Piece]:
    for index, repetition in enumerate(data.repetitions):
        first, last = data.span(repetition)
        for start, end in stretches(data.labels[first:last]):
            yield first + start, first + end, data.labels[first + start], index


def _windows(data: Data, recipe: Recipe) -> Iterator[Piece]:
    length, step = recipe.window(data.signal.rate), recipe.step(data.signal.rate)
    for first, last, label, repetition in _labelled_stretches(data):
        for start in range(first, last - length + 1, step):
            yield start, start + length, label, repetition


def _events(data: Data, recipe: Recipe, filtered: Floats) -> Iterator[Piece]:
    """Each event takes the label at its middle. A stretch without one still counts, or a miss would cost nothing."""
    events = [
        (first + start, first + end)
        for first, last in pairwise(data.bounds)
        for start, end in find_events(filtered[:, first:last], data.signal, recipe.segments, recipe.envelope)
    ]
    middles = [(start + end) // 2 for start, end in events]
    for first, last, label, repetition in _labelled_stretches(data):
        low, high = data.span(data.repetitions[repetition])
        inside = events[slice(*np.searchsorted(middles, [first, last]))]
        for start, end in inside or [(first, first)]:
            yield max(start, low), min(end, high), label, repetition
