import numpy as np
import pytest

from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate


def tone(hertz, times, rate, kind):
    return Recording("tone", 512 + 100 * np.sin(2 * np.pi * hertz * times)[:, None], rate, (), times, stated_kind=kind)


def error(recording, hertz):
    """Away from the ends, where the filter reaches 10 samples of the slower rate past the signal."""
    return np.abs(recording.samples - tone(hertz, recording.times, 1, "raw").samples)[50:-50].max()


def test_an_even_recording_is_untouched_even_with_rounded_stamps_and_a_gap():
    recording = tone(5, np.round(np.arange(2000) / 700, 3) + 3 * (np.arange(2000) > 900), 700, "raw")
    assert at_rate(recording, 705) is recording


@pytest.mark.parametrize("kind", ["raw", "envelope"])
def test_uneven_samples_at_the_right_mean_rate_are_evened(kind):
    times = np.cumsum(np.r_[0, [0.001] * 500, [0.003] * 500])
    even = at_rate(tone(10, times, 500, kind), 500)
    assert (even.stamps, len(even)) == (None, 1001)
    assert error(even, 10) < 1


@pytest.mark.parametrize(("source", "target"), [(2000, 500), (2504.495361, 1000), (200, 1000)])
def test_raw_signal_keeps_its_band(source, target):
    assert error(at_rate(tone(60, np.arange(3000) / source, source, "raw"), target), 60) < 1


@pytest.mark.parametrize("kind", ["raw", "envelope"])
def test_going_down_does_not_fold_high_tones_into_the_band(kind):
    assert error(at_rate(tone(490, np.arange(4000) / 2000, 2000, kind), 500), 0) < 3


def test_nothing_is_invented_in_a_gap_and_labels_follow():
    times = np.r_[np.arange(101) / 100, 5 + np.arange(101) / 100]
    halves = (times > 2).astype(np.int32)
    recording = Recording("gap", 100.0 * halves[:, None], 100, (), times, ("rest", "fist"), halves, halves)
    faster = at_rate(recording, 200)
    assert (len(faster), faster.times[200], faster.times[201]) == (402, 1, 5)
    assert np.array_equal(faster.samples[:, 0], 100 * faster.labels)
    assert np.array_equal(faster.labels, faster.repetitions)
    assert at_rate(faster, 200) is faster


def test_an_absurd_ratio_is_refused():
    with pytest.raises(InputError, match="--rate"):
        at_rate(Recording("slow", np.zeros((9000, 3)), 0.01), 1000)
