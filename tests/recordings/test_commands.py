import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.control.model import load_model
from emghand.recordings.plot import draw, plot_recordings
from emghand.recordings.reading import read_recording
from emghand.training.repetitions import stretches


def test_inspect_says_what_and_why(emghand, rows, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(["n;ms;left;right;class", *rows("{n};{n};{a};{b};{g}"), "1;2"]))
    facts = json.loads(emghand("inspect", tmp_path / "a.csv", "--json", "--signal", "raw", "--channels", "2").stdout)
    assert [facts[key] for key in ("channels", "samples", "sample_rate", "signal")] == [1, 300, 1000, "raw"]
    assert (facts["gestures"]["fist"], facts["warnings"]) == (100, ["Damaged and left out: line 302."])
    shown = emghand("inspect", tmp_path / "a.csv").stdout
    assert "2: left, right" in shown
    assert "The time is in ms, going by its name" in shown


def test_convert_keeps_what_the_options_settled(emghand, rows, counts, tmp_path):
    source, output = tmp_path / "log.txt", tmp_path / "out.csv.gz"
    source.write_text("\n".join(rows("{a} {b} {c} {x}", x=lambda n: n // 150)))
    assert "--rate" in emghand("convert", source, "-o", output, status=2).stderr
    assert list(tmp_path.iterdir()) == [source]
    emghand("convert", source, "-o", output, "--rate", 250, "--label-column", 4, "--rest-label", 1)
    recording = read_recording(output)
    assert np.array_equal(recording.samples, counts)
    assert (recording.rate, recording.gesture_counts(), recording.warnings) == (250, {"0": 150, "rest": 150}, ())
    assert "also an input" in emghand("convert", source, "-o", source, status=2).stderr


def test_the_plot_keeps_a_spike_and_odd_names(read, rows, tmp_path):
    recording = read(["$\\nope$,label", *rows("{a},{g}")], rate=500)
    samples = np.zeros((100_000, 1))
    samples[54_321] = 7
    assert draw([replace(recording, samples=samples, labels=None)]).axes[0].lines[0].get_ydata().max() == 7
    plot_recordings([recording], tmp_path / "a.svg")
    assert all(name in (tmp_path / "a.svg").read_text() for name in ("$\\nope$", "fist", "paper"))


@pytest.mark.slow
def test_training_on_a_file_for_each_repetition(emghand, tmp_path):
    whole = Wearer(seed=3).practise(rounds=2)
    for number, (start, end) in enumerate(stretches(whole.labels)):
        folder = tmp_path / "data" / whole.gestures[whole.labels[start]].title()
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"{number}.txt", whole.samples[start:end], "%d")
    emghand("train", tmp_path / "data", "--rate", whole.rate, "--output", tmp_path / "a.model")
    manifest = load_model(tmp_path / "a.model").manifest
    assert (set(manifest.gestures), manifest.signal.channels) == (set(whole.gestures), 3)


def test_reading_text_loads_no_heavy_library(recording_file):
    code = (
        f"import sys, emghand.recordings.reading as r; r.read_recording({str(recording_file)!r}); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "emghand.recordings.formats.text.read_text" in loaded
    assert not {"scipy", "matplotlib", "openpyxl", "edfio", "h5py", "pandas"} & loaded
