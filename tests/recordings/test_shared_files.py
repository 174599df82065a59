import csv
import gzip

import numpy as np
import pytest

from emghand.recordings.options import ReadOptions
from emghand.recordings.reading import read_recording
from emghand.recordings.resampling import at_rate
from emghand.training.repetitions import find_repetitions


@pytest.mark.parametrize(
    ("name", "shape", "rate", "kind", "warning"),
    [
        ("period-logger.csv", (9000, 3), 500, "envelope", None),
        ("serial-monitor.txt", (2000, 3), 500, "envelope", "line 1."),
        ("serial-plotter.txt", (2000, 3), None, "envelope", None),
        ("lost-bytes.csv", (1997, 3), None, "envelope", "lines 701, 901, 1201."),
        ("quoted-newlines.csv", (2000, 2), None, "envelope", None),
        ("value-then-stamp.txt", (2000, 1), 500, "envelope", "line 1."),
        ("EMG.dat", (2000, 1), None, None, None),
        ("myoware-volts-uneven.csv", (4613, 2), 19.3, "envelope", "a gap: 1.3 s"),
        ("opensignals.txt", (5000, 1), 1000, "raw", None),
        ("openbci-v4.txt", (1000, 8), 250, None, None),
        ("openbci-v6.txt", (1000, 8), 250, None, None),
        ("grasping.edf", (2000, 6), 2000, "raw", None),
        ("unibo.mat", (157260, 4), None, "envelope", None),
        ("fmg-band.mat", (10000, 8), None, "force", None),
    ],
)
def test_each_public_sample_reads_rightly(formats, name, shape, rate, kind, warning):
    recording = read_recording(formats / name)
    assert (recording.samples.shape, recording.rate) == (shape, rate and pytest.approx(rate, rel=0.005))
    assert kind in (None, recording.kind)
    assert [warning in text for text in recording.warnings] == ([True] if warning else [])


def test_the_same_samples_come_out_of_each_layout(formats):
    monitor = read_recording(formats / "serial-monitor.txt").samples
    for name in ("serial-plotter.txt", "quoted-newlines.csv", "value-then-stamp.txt"):
        samples = read_recording(formats / name).samples
        assert np.array_equal(samples, monitor[:, : samples.shape[1]])
    assert np.array_equal(read_recording(formats / "lost-bytes.csv").samples, np.delete(monitor, [700, 900, 1200], 0))
    assert np.array_equal(*(read_recording(formats / f"openbci-v{n}.txt").samples for n in (4, 6)))


def test_labels_repetitions_and_people(formats):
    logged = read_recording(formats / "period-logger.csv")
    assert (logged.gesture_counts(), logged.people) == ({"fist": 1631, "paper": 3122, "rest": 4247}, ("7",))
    unibo = read_recording(formats / "unibo.mat", ReadOptions(rate=500))
    assert (unibo.gestures, unibo.gestures[unibo.labels[0]]) == (("2", "3", "4", "5", "6", "rest"), "rest")
    assert (len(find_repetitions([unibo])), unibo.repetitions.max()) == (51, 11)


@pytest.mark.parametrize(
    ("name", "kind"), [("unibo/user1-day2-refit", "envelope"), ("myo/10101-test", "raw"), ("signs/rr_s1-test", "raw")]
)
def test_the_corpus_is_read_unchanged(corpus, name, kind):
    path = corpus / f"{name}.csv.gz"
    _, *rows = csv.reader(gzip.decompress(path.read_bytes()).decode().splitlines())
    recording = read_recording(path)
    assert np.array_equal(np.c_[recording.times, recording.samples], np.array([row[:-1] for row in rows], float))
    assert (recording.kind, recording.warnings) == (kind, ())
    assert at_rate(recording, recording.rate) is recording
