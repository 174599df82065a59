"""Draws recordings end to end, a row for each channel, with the gestures shaded."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emghand.dsp.signal import MAX_CHANNELS, Floats
from emghand.errors import InputError
from emghand.files import atomic_write
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import find_gaps
from emghand.text import REST, printable

FORMATS = ("png", "svg", "pdf")
_POINTS = 6000  # several for each pixel across
_MOST_SHADED = 2000  # stretches; more would each be under a pixel wide
_MOST_IN_LEGEND = 24  # as many as fit beside the plot


def plot_recordings(recordings: Sequence[Recording], path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot tell what kind of picture {path} should be. End its name in .png, .svg or .pdf.")
    # A name with dollar signs is not a formula, and one in a script that the font lacks is no cause for alarm.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings(action="ignore"):
        figure = draw(recordings)
        with atomic_write(path) as file:
            figure.savefig(file, format=kind, dpi=110)


def draw(recordings: Sequence[Recording]) -> Figure:
    first = recordings[0]
    rows = min(first.channels, MAX_CHANNELS)
    figure = Figure(figsize=(12, 1.5 + 1.1 * rows), layout="constrained")
    axes = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    grips = sorted({name for recording in recordings for name in recording.gestures} - {REST})
    palette = matplotlib.colormaps["tab10" if len(grips) <= 10 else "tab20"]
    colours = {name: palette(n % palette.N, 0.3) for n, name in enumerate(grips)}
    timed, start, total = all(recording.rate for recording in recordings), 0.0, sum(map(len, recordings))
    for recording in recordings:
        times = start + (recording.times if timed else np.arange(len(recording), dtype=np.float64))
        for axis, values in zip(axes, recording.samples.T, strict=False):
            axis.plot(*_outline(times, values, max(1, total // _POINTS)), color="0.15", linewidth=0.5)
            _shade(axis, recording, times, colours)
        start = times[-1]
    for axis, name in zip(axes, first.channel_names, strict=False):
        axis.set_ylabel(printable(name)[:18])
        axis.margins(x=0)
    axes[-1].set_xlabel("seconds" if timed else "samples")
    more = f" and {len(recordings) - 1} more" * (len(recordings) > 1)
    figure.suptitle(printable(Path(first.name).name) + more + f", first {rows} channels" * (rows < first.channels))
    if shown := grips[:_MOST_IN_LEGEND]:
        handles = [Patch(color=colours[name]) for name in shown]
        figure.legend(handles, [printable(name)[:24] for name in shown], loc="outside lower center", ncols=8)
    return figure


def _outline(times: Floats, values: Floats, stride: int) -> tuple[Floats, Floats]:
    """The lowest and highest of each stride, so that no spike is lost, with the line broken at gaps."""
    after_gaps = find_gaps(np.diff(times)) + 1
    starts = np.union1d(np.arange(0, len(times), stride), after_gaps)
    extremes = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]).ravel()
    breaks = 2 * np.searchsorted(starts, after_gaps)
    return np.insert(np.repeat(times[starts], 2), breaks, np.nan), np.insert(extremes, breaks, np.nan)


def _shade(axis: Any, recording: Recording, times: Floats, colours: dict[str, Any]) -> None:
    if recording.labels is None:
        return
    stride = max(1, len(times) // _MOST_SHADED)
    labels, edges = recording.labels[::stride], np.r_[times[::stride], times[-1]]
    runs = pairwise([0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)])
    grips = [(edges[a], edges[b], name) for a, b in runs if (name := recording.gestures[labels[a]]) != REST]
    axis.broken_barh(
        [(start, end - start) for start, end, _ in grips],
        (0, 1),
        facecolors=[colours[name] for _, _, name in grips],
        transform=axis.get_xaxis_transform(),
    )
