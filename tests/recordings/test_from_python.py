import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.errors import InputError
from emghand.recordings.reading import read_array, read_recordings
from emghand.training.train import train

MADE = Wearer(rate=200, grips=("fist", "paper")).practise(2)
NAMES = np.array(MADE.gestures)[MADE.labels]


@pytest.mark.parametrize("labels", [NAMES, np.char.upper(NAMES).tolist(), NAMES.astype(object)[:, None]])
def test_an_array_reads_as_a_file_would(labels):
    read = read_array(MADE.samples, labels, rate=200)
    assert (read.rate, read.kind, read.gesture_counts()) == (200, "envelope", MADE.gesture_counts())
    assert np.array_equal(read.samples, MADE.samples)


def test_an_array_takes_the_reading_options_and_is_left_as_it_was():
    samples = MADE.samples.copy()
    samples[5, 0] = np.nan
    read = read_array(samples, MADE.labels * 1.0, 200, channels=[3, 1], rest_label=0, skip_label=2)
    assert (read.gestures, read.channel_names) == (("1", "rest"), ("ch3", "ch1")) and "sample 6" in read.warnings[0]
    assert np.isnan(samples).sum() == 1


def test_a_folder_takes_them_too(tmp_path):
    for name in MADE.gestures:
        np.savetxt(tmp_path / f"{name}.csv", MADE.samples[name == NAMES], "%d", ",")
    read = read_recordings(str(tmp_path), rate=200, channels="1-2")
    assert [(one.gestures, one.channels, one.rate) for one in read] == [((n,), 2, 200) for n in sorted(MADE.gestures)]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: read_array(MADE.samples.T, NAMES, 200), "a row for each sample"),
        (lambda: read_array(MADE.samples, NAMES[1:], 200), "one a sample"),
        (lambda: read_array([[1, 2], [3]], None, 200), "rows of one length"),
        (lambda: read_array(MADE.samples, NAMES, -1), "above 0"),
        (lambda: read_array(MADE.samples, NAMES, 200, chanels=1), "no reading option 'chanels'"),
        (lambda: read_array(MADE.samples, NAMES, 200, signal="emg"), "signal: Input should be"),
        (lambda: train(MADE.samples), "read_array"),
    ],
)
def test_a_mistake_is_named(call, said):
    with pytest.raises(InputError, match=said):
        call()
