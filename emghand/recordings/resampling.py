"""Finds the gaps and uneven steps in time stamps, and puts a recording on the even grid that a model needs."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats, same_rate
from emghand.errors import InputError
from emghand.recordings.limits import MAX_VALUES
from emghand.recordings.recording import Recording

_FEWEST_TO_FILTER = 8  # samples; a filter needs some signal to work on
_STRIDE = 20  # steps, over which the rounding of stamps averages out
_SLIGHT = 0.1  # of a step: about what a sketch's loop varies by, and too little to sway a feature
LONGEST_JITTER_S = 0.05  # a host that stamps the samples may be busy for a few of its time slices


def at_rate(recording: Recording, rate: float) -> Recording:
    """The recording itself if it is evenly sampled at `rate` already, or else a resampled one.

    No signal is invented for a gap: the parts on each side are resampled apart, and the gap stays in the stamps.
    """
    times = recording.times
    cuts = [] if recording.stamps is None else (find_gaps(np.diff(times)) + 1).tolist()
    parts = [slice(start, end) for start, end in pairwise([0, *cuts, len(times)])]
    if not len(times) or (same_rate(recording.known_rate, rate) and all(is_even(times[part]) for part in parts)):
        return recording
    counts = [int((times[part][-1] - times[part][0]) * rate + 1e-6) + 1 for part in parts]
    if sum(counts) * recording.channels > MAX_VALUES:
        raise InputError(
            f"{recording.name} would be over the limit of {MAX_VALUES:,} values at {rate:g} Hz. "
            f"Check that its own rate is really {recording.known_rate:g} Hz, and give --rate if not."
        )
    grids = [times[part][0] + np.arange(count) / rate for part, count in zip(parts, counts, strict=True)]
    resample = _resample_raw if recording.kind == "raw" else _resample_level
    samples = [resample(times[p], recording.samples[p], grid, rate) for p, grid in zip(parts, grids, strict=True)]
    stamps = np.concatenate(grids)
    before = np.searchsorted(times, stamps + 1e-9, side="right") - 1
    return replace(
        recording,
        samples=np.concatenate(samples),
        rate=rate,
        stamps=stamps if cuts else None,
        labels=None if recording.labels is None else recording.labels[before],
        repetitions=None if recording.repetitions is None else recording.repetitions[before],
        person=None if recording.person is None else recording.person[before],
        stated_kind=recording.kind,
    )


def _interpolate(times: Floats, samples: Floats, grid: Floats) -> Floats:
    return np.column_stack([np.interp(grid, times, channel) for channel in samples.T])


def _resample_level(times: Floats, samples: Floats, grid: Floats, rate: float) -> Floats:
    """Straight lines, which never overshoot an envelope's floor. Going down, each step's samples are averaged."""
    if len(times) < 2 * len(grid):
        return _interpolate(times, samples, grid)
    edges = np.r_[grid - 0.5 / rate, grid[-1] + 0.5 / rate].clip(times[0], times[-1])
    if edges[0] == edges[-1]:
        return samples[:1]
    areas = np.cumsum((samples[1:] + samples[:-1]) / 2 * np.diff(times)[:, None], axis=0)
    totals = _interpolate(times, np.vstack([np.zeros_like(samples[:1]), areas]), edges)
    means: Floats = np.diff(totals, axis=0) / np.diff(edges)[:, None]
    return means


def _resample_raw(times: Floats, samples: Floats, grid: Floats, rate: float) -> Floats:
    """Band-limited, since straight lines would dull raw EMG going up and fold its top into the band going down."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import resample_poly

    if min(len(times), len(grid)) < _FEWEST_TO_FILTER:
        return _interpolate(times, samples, grid)
    even = np.linspace(times[0], times[-1], len(times))
    period = even[1] - even[0]
    if np.abs(times - even).max() > _SLIGHT * period:
        samples = CubicSpline(times, samples)(even).clip(samples.min(axis=0), samples.max(axis=0))
    ratio = Fraction(rate * period).limit_denominator(max(5000, int(2 / (rate * period))))
    filtered = resample_poly(samples, ratio.numerator, ratio.denominator, padtype="mean")
    # The fraction is not exact, so over a long recording a sample is now and then dropped or repeated.
    nearest = np.rint((grid - grid[0]) / period * float(ratio)).astype(np.intp)
    picked: Floats = filtered[nearest.clip(max=len(filtered) - 1)]
    return picked


def find_gaps(steps: Floats) -> NDArray[np.intp]:
    """The indexes of the steps that are too long to be jitter."""
    if not len(steps):
        return np.empty(0, np.intp)
    low, usual, high = np.percentile(steps[:: max(1, len(steps) // 100_000) | 1], [2, 50, 98])
    steady = high - low < _SLIGHT * usual
    # On a steady clock, a gap is two or more lost samples. One alone is filled by resampling.
    return np.flatnonzero(steps > (2.5 * usual if steady else max(5 * usual, LONGEST_JITTER_S)))


def is_even(times: Floats) -> bool:
    """Rounded stamps and slight jitter count as even, but a pace that changes does not."""
    if len(times) < 3:
        return True
    period = (times[-1] - times[0]) / (len(times) - 1)
    strides = np.diff(times[::_STRIDE]) / (_STRIDE * period)
    # A stamp that is rounded to the period can double a step.
    return bool(np.diff(times).max() < 2.1 * period and (np.abs(strides - 1) < _SLIGHT).all())
