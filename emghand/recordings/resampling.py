"""Puts a recording on the even grid that a model needs."""

from dataclasses import replace

import numpy as np

from emghand.dsp.signal import same_rate
from emghand.recordings.recording import Recording


def at_rate(recording: Recording, rate: float) -> Recording:
    """The recording itself if it is evenly sampled at `rate` already, or else a resampled one."""
    if same_rate(recording.known_rate, rate):
        return recording
    times = recording.times
    grid = np.arange(int(times[-1] * rate) + 1) / rate
    before = np.searchsorted(times, grid, side="right") - 1
    return replace(
        recording,
        samples=np.column_stack([np.interp(grid, times, channel) for channel in recording.samples.T]),
        rate=rate,
        stamps=None,
        labels=None if recording.labels is None else recording.labels[before],
        repetitions=None if recording.repetitions is None else recording.repetitions[before],
        person=None if recording.person is None else recording.person[before],
        stated_kind=recording.kind,
    )
