"""features, compare, recipes, train --recipe and replay --play, as a user runs them. The signal is synthetic."""

import base64
import csv
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.errors import InputError
from emghand.recordings.writing import write_recording
from emghand.study.comparing import rank_candidates as comparison
from emghand.study.comparing.candidates import Candidate, candidates
from emghand.study.comparing.output_files import check_outputs
from emghand.study.data.feature_table import parse_features, table_text

HOSTILE = ("<script>x</script>", "=1+1", "$\\nope$")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_features_are_unfiltered_and_timed_by_their_newest_sample(emghand, tmp_path):
    recording = Wearer("raw").perform([("fist", 1)])
    write_recording(recording, tmp_path / "in.csv")
    options = ("--features", "mav,wl", "--window-ms", 250, "--step-ms", 100)
    emghand("features", "in.csv", *options, "--output", "out.csv", cwd=tmp_path)
    rows = rows_of(tmp_path / "out.csv")
    assert list(rows[0]) == ["time_s", "mav_1", "mav_2", "mav_3", "wl_1", "wl_2", "wl_3"]
    windows = {start + 249: recording.samples[start : start + 250] for start in range(0, 751, 100)}
    expected = [[end / 1000, *np.abs(x).mean(0), *np.abs(np.diff(x, axis=0)).sum(0)] for end, x in windows.items()]
    np.testing.assert_allclose([list(map(float, row.values())) for row in rows], expected)


def test_wide_features_name_their_columns_and_labels_stay_text():
    recording = Wearer(channels=2, grips=["=1+1"]).perform([("=1+1", 0.1)])
    header, row = "".join(table_text(recording, parse_features("hjorth,hist:bins=2"), 100, 100, True)).splitlines()
    assert header == "time_s,mobility_1,complexity_1,mobility_2,complexity_2,hist_bin1,hist_bin2,gesture"
    assert row.endswith(",0.0,100.0,'=1+1")


@pytest.mark.parametrize(
    ("features", "window_ms", "message"),
    [
        ("mav,rsm", 100, "no feature 'rsm'; the nearest is 'rms'"),
        ("mav,mav", 100, "each once"),
        ("wamp:threshold=high", 100, "should be a valid number"),
        ("mav", 0.1, "under one sample"),
        ("mav", float("nan"), "under one sample"),
        ("mav", float("inf"), "less than a window"),
    ],
)
def test_a_feature_table_that_makes_no_sense_is_refused(synthetic, features, window_ms, message):
    with pytest.raises(InputError, match=message):
        list(table_text(synthetic[0], parse_features(features), window_ms, 100))


@pytest.fixture(scope="module")
def compared(emghand, synthetic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    write_recording(replace(synthetic[0], gestures=("rest", *HOSTILE)), folder / "<b>in.csv")
    grid = ("--features", "skew,mav", "--classifiers", "lda,naive_bayes", "--window-ms", "200,400,5000")
    outputs = [part for form in ("json", "csv", "html", "yaml") for part in ("-o", f"out.{form}")]
    return folder, emghand("compare", "<b>in.csv", *grid, "--shuffled", "--jobs", 2, *outputs, cwd=folder)


@pytest.mark.slow
def test_a_grid_is_ranked_alike_in_every_form(compared):
    folder, done = compared
    found = json.loads((folder / "out.json").read_text())
    results, rows = found["results"], rows_of(folder / "out.csv")
    assert [result["varied"]["features"] for result in results] == ["mav"] * 4 + ["skew"] * 4
    best = results[0]
    assert best["balanced_accuracy"] > 90 and best["clean"] > 80 and 0 < best["delay_ms"] < 1000 and best["predict_ms"]
    assert [row["name"] for row in rows] == [entry["name"] for entry in (*results, *found["skipped"])]
    assert float(rows[0]["leaking_shuffled_accuracy"]) == best["leaking_shuffled_accuracy"]
    assert all("window of 5000 ms" in entry["reason"] for entry in found["skipped"]) and len(found["skipped"]) == 4
    assert f"1  {best['name']}" in done.stdout and "shuffled % (leaks)" in done.stdout
    assert "Comparing 12" in done.stderr


def test_the_report_holds_every_plot_and_keeps_names_as_text(compared):
    page = (compared[0] / "out.html").read_text()
    images = dict(re.findall(r'<img alt="([^"]+)" src="data:image/svg\+xml;base64,([^"]+)"', page))
    assert list(images) == [
        "The grid",
        "Ranking by gesture",
        "Confusion matrices",
        "Accuracy against window length",
        "ROC curve and rest threshold",
        "Principal components",
        "Feature ranking",
        "Channel correlation",
        "Signal, envelope and segments",
    ]
    assert not re.search(r"<script|<link|https?:|<b>in", page)
    assert set(HOSTILE) <= set(ElementTree.fromstring(base64.b64decode(images["Confusion matrices"])).itertext())


def test_the_winner_can_be_trained(emghand, compared):
    done = emghand("train", "<b>in.csv", "--recipe", "out.yaml", "-o", "best.model", cwd=compared[0])
    assert "3 attempts: 100 % clean" in done.stdout
    assert "A decision takes" in done.stdout


def test_a_large_grid_replays_only_its_leaders(synthetic, monkeypatch):
    monkeypatch.setattr(comparison, "MAX_REPLAYED", 1)
    first, second = comparison.compare(synthetic, candidates([], {"features": "skew,mav"}), jobs=1).ranked
    assert (first.candidate.name, first.live["attempts"], second.live) == ("mav", 9, {})
    assert "Not replayed" in second.notes[0]


@pytest.mark.slow
def test_the_default_model_is_ranked_beside_the_recipes(synthetic):
    assert candidates([], {})[0].name == "default"
    (result,) = comparison.compare(synthetic, candidates(["default"], {})).ranked
    assert result.accuracy > 90
    assert result.live["attempts"] == 9


def test_outputs_are_checked_before_any_work(tmp_path):
    (tmp_path / "in.csv").touch()
    for name, message in [("in.csv", "also an input"), ("out.pdf", ".html"), ("absent/out.csv", "no folder")]:
        with pytest.raises(InputError, match=message):
            check_outputs([tmp_path / name], [tmp_path / "in.csv"])


@pytest.mark.slow
def test_recipes_are_listed_and_copied_but_never_over_a_file(emghand, tmp_path):
    assert len(emghand("recipes").stdout.splitlines()) == 1 + 7
    emghand("recipes", "copy", "myoware-knn", cwd=tmp_path)
    assert "knn.k" in (tmp_path / "myoware-knn.yaml").read_text()
    assert "already exists" in emghand("recipes", "copy", "myoware-knn", cwd=tmp_path, status=2).stderr
    assert re.search(r"classifier +knn +k=5 weights=uniform", emghand("recipes", "parts").stdout)


@pytest.mark.slow
def test_replay_moves_the_hand_only_when_told_to_play(emghand, model_file, tmp_path):
    write_recording(Wearer(seed=4).perform([("rest", 0.5), ("fist", 1.5)]), tmp_path / "in.csv")
    replay = ("replay", tmp_path / "in.csv", "--model", model_file)
    hand = ("--set", "hand.driver=emulated", "--set", f"hand.log={tmp_path / 'hand.csv'}")
    assert "fist" in emghand(*replay, *hand).stdout
    assert not (tmp_path / "hand.csv").exists()
    emghand(*replay, *hand, "--play")
    index = [float(row["pulse_us"]) for row in rows_of(tmp_path / "hand.csv") if row["channel"] == "1"]
    assert max(index) == pytest.approx(2500, abs=10)  # the fist
    assert index[-2:] == pytest.approx([500 + 2000 * 30 / 180, 0], abs=10)  # rest, then pulses off


def test_a_gesture_that_a_split_cannot_score_fairly_is_pointed_out(recipe):
    scripts = [["fist", "okay", "paper"], ["fist", "okay"]]
    recordings = [
        Wearer(rate=200, seed=seed).perform([step for grip in grips for step in ((grip, 1), ("rest", 1))])
        for seed, grips in enumerate(scripts)
    ]
    for split, note in [("recording", "'paper' is all in one fold"), ("repetition", "'paper' is left out")]:
        (result,) = comparison.compare(recordings, [Candidate("", recipe())], split=split).ranked
        assert [text[: len(note)] for text in result.notes] == [note]


def test_features_that_overflow_are_refused(synthetic):
    with pytest.raises(InputError, match="overflow"):
        comparison.compare(
            [replace(synthetic[0], samples=synthetic[0].samples * 1e90)], candidates(["myoware-knn"], {})
        )
