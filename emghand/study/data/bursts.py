"""Finds bursts of activity in a whole recording, without its labels."""

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, peak_widths, sosfiltfilt

from emghand.control.manifest import SignalSpec
from emghand.dsp.filters import BlockFilter
from emghand.dsp.signal import Floats
from emghand.study.data.folds import Mask
from emghand.study.method.causal_filters import Design, band_pass
from emghand.study.method.recipe import Envelope, Segmentation
from emghand.training.repetitions import stretches

PEAK_PROMINENCE = 0.1  # of the envelope's range
TEAGER_SMOOTH_S = 0.25  # short beside a grip, and long enough that one grip gives one burst
TEAGER_DEVIATIONS = 15  # above rest: the usual threshold for this operator

Spans = list[tuple[int, int]]


def find_events(filtered: Floats, signal: SignalSpec, method: Segmentation, settings: Envelope) -> Spans:
    """The start and end of each event in one recording (channels x time)."""
    smooth = envelope(filtered, signal, settings)
    if method == "peaks":
        active = _around_peaks(smooth)
    elif method == "teager":
        active = _above_teager_baseline(filtered, signal.rate)
    else:
        active = smooth > rolling_threshold(smooth, signal.rate, settings)
    shortest = max(1, settings.shortest_ms * signal.rate / 1000)
    return [(start, end) for start, end in stretches(active) if active[start] and end - start >= shortest]


def envelope(filtered: Floats, signal: SignalSpec, settings: Envelope) -> Floats:
    """Band-pass raw EMG, rectify, average the channels, and smooth both ways so that events keep their time."""
    design = Design(signal.rate)
    if signal.kind == "raw":
        band_pass(design, settings.low_hz, settings.high_hz)
    level = np.abs(BlockFilter(design.sections)(filtered)).mean(axis=0)
    sections = butter(2, min(settings.smooth_hz, 0.4 * signal.rate), fs=signal.rate, output="sos")
    smooth: Floats = sosfiltfilt(sections, level, padtype="even", padlen=min(len(level) - 1, round(2 * signal.rate)))
    # Around a strong burst the filter rings below zero, which would drag the rolling minimum with it.
    return smooth.clip(float(np.percentile(level, 5)))


def rolling_threshold(smooth: Floats, rate: float, settings: Envelope) -> Floats:
    size = max(1, round(settings.rolling_s * rate))
    threshold: Floats = (2 * uniform_filter1d(smooth, size) + minimum_filter1d(smooth, size)) / 3
    return threshold


def teager_energy(x: Floats) -> Floats:
    return np.pad(x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:], ((0, 0), (1, 1)))[:, : x.shape[1]]


def _around_peaks(smooth: Floats) -> Mask:
    """Each prominent peak, as wide as it is at half its height."""
    peaks = find_peaks(smooth, prominence=PEAK_PROMINENCE * np.ptp(smooth))[0]
    active = np.zeros(len(smooth), bool)
    for left, right in zip(*peak_widths(smooth, peaks)[2:], strict=True):
        active[round(left) : round(right)] = True
    return active


def _above_teager_baseline(filtered: Floats, rate: float) -> Mask:
    """The quietest quarter of the recording serves as the baseline."""
    energy = uniform_filter1d(np.abs(teager_energy(filtered)).mean(axis=0), max(1, round(TEAGER_SMOOTH_S * rate)))
    quiet = energy[energy <= np.percentile(energy, 25)]
    active: Mask = energy > quiet.mean() + TEAGER_DEVIATIONS * quiet.std()
    return active
