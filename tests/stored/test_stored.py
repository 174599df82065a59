"""Files as each release wrote them. Add to these folders, and never edit what is in them."""

import json
import re
import shutil
from itertools import groupby
from pathlib import Path
from zipfile import ZipFile
from zlib import crc32

import pytest

from emghand.bench.capture_replay import replay_capture
from emghand.bench.scenario import load_scenario
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource, load_settings
from emghand.control.factory import controller_for, load_controller
from emghand.control.model import load_model, save_model
from emghand.daemon.captures import read_timeline
from emghand.fitting.backup import restore
from emghand.fitting.going_back import go_back, listing
from emghand.history.events import read_events
from emghand.recordings.reading import read_recording
from emghand.study.method.recipe_files import load_recipe
from emghand.training.refit import refit
from emghand.web.day_figures import DayFigures
from emghand.web.pairing import Pairings
from emghand.web.task_runner import Jobs

V1 = Path(__file__).with_name("v1")


def taken(model):
    decisions = controller_for(model).push(read_recording(V1 / "synthetic.csv.gz").samples)
    return [gesture for gesture, _ in groupby(decision.gesture for decision in decisions) if gesture != "rest"]


def test_version_1_settings_scenario_recipe_and_recording():
    settings, recording = load_settings(V1 / "emghand.yaml"), read_recording(V1 / "synthetic.csv.gz")
    assert (settings.control.vote.take, settings.servos["thumb_rotation"].max_pulse_us) == (2.2, 2400)
    assert len(load_scenario(V1 / "scenario.yaml").steps) == 8
    assert load_recipe(str(V1 / "recipe.yaml")).classifier.name == "knn"
    assert (recording.rate, recording.kind, recording.channels, recording.warnings) == (200, "raw", 2, ())
    assert recording.gesture_counts() == {"rest": 1200, "fist": 600, "paper": 600}


def test_settings_that_name_contact_watts_open_and_keep_their_switch():
    settings = load_settings(V1 / "emghand-with-power.yaml", ["power.contact_watts=4"])
    assert (settings.power.max_watts, settings.power.max_effort, settings.control.switch) == (30, 0.6, ["hold_open"])


def test_a_version_1_model_runs_and_refits():
    model = load_model(V1 / "default.model")
    assert taken(model) == taken(refit(model, [read_recording(V1 / "synthetic.csv.gz")])) == ["fist", "paper"] * 2


def test_a_version_1_model_decides_exactly_as_its_release_did():
    """The digest is of the decisions of commit 43adb58."""
    settings = load_settings(V1 / "emghand.yaml").control
    decisions = controller_for(load_model(V1 / "default.model"), settings).push(
        read_recording(V1 / "synthetic.csv.gz").samples
    )
    assert crc32(repr([(d.sample, d.gesture, d.guess) for d in decisions]).encode()) == 1326079730


def test_a_version_2_model_runs_and_keeps_what_it_was_taught_through_a_refit():
    model = load_model(V1.with_name("v2") / "taught.model")
    refitted = refit(model, [read_recording(V1 / "synthetic.csv.gz")])
    assert model.manifest.version == 2 and refitted.manifest.rejection.taught
    assert taken(model) == taken(refitted) == ["fist", "paper"] * 2


def test_a_version_3_model_runs_without_a_sensor_and_keeps_its_days_through_a_refit():
    model, today = load_model(V1.with_name("v3") / "refitted.model"), Wearer(rate=200, seed=5).practise(1)
    assert (model.manifest.version, model.manifest.signal.names) == (3, ["flexor", "extensor", "thumb"])
    (controller := controller_for(model)).reader.go_without(1)
    decided = groupby(decision.gesture for decision in controller.push(today.samples * [1, 0, 1]))
    assert {"fist", "okay"} <= {gesture for gesture, _ in decided}
    assert refit(model, [today]).manifest.training["refit"]["days"] == 2


def test_a_version_4_model_runs_with_its_graded_vote():
    model = load_model(V1.with_name("v4") / "taught.model")
    assert (model.manifest.version, model.manifest.rejection.whole_vote) == (4, -1)
    today = Wearer(rate=200, channels=2, grips=["fist", "paper"], seed=5).practise(1)
    decided = groupby(decision.gesture for decision in controller_for(model).push(today.samples))
    assert [gesture for gesture, _ in decided if gesture != "rest"] == ["fist", "paper"]


@pytest.mark.parametrize("name", ["v1/default.model", "v2/taught.model"])
def test_an_older_model_is_saved_as_its_own_version_until_it_is_refitted(name, tmp_path):
    model = load_model(stored := V1.parent / name)
    save_model(model, tmp_path / "same.model")
    before, after = (json.loads(ZipFile(path).read("manifest.json")) for path in (stored, tmp_path / "same.model"))
    assert after == before
    save_model(refit(model, [read_recording(V1 / "synthetic.csv.gz")]), tmp_path / "new.model")
    refitted = load_model(tmp_path / "new.model")
    assert refitted.manifest.version == 4 and {"day0-1.f32", "day1-1.f32"} <= set(refitted.attachments)
    assert taken(refitted) == ["fist", "paper"] * 2


def test_a_version_1_onnx_model_runs():
    pytest.importorskip("onnxruntime", reason="the onnx extra is not installed")
    assert taken(load_model(V1 / "onnx.model")) == ["fist", "paper"] * 2


def test_version_1_pairings_and_days():
    """Commit 7f1b799 wrote them."""
    secret = "L1Y4SBbD1G4fsrc0vcKHuJ-pQ3MmtJ8w5a-Z90Iztos"
    assert [(phone.number, phone.name) for phone in Pairings(V1).phones()] == [(1, "Phone")]
    assert Pairings(V1).knows(secret) and not Pairings(V1).knows(secret[1:])
    assert DayFigures(V1).recent()[-1] == {"date": "2026-12-30", "worn_s": 10, "grips": 7, "faults": 1, "not_meant": 1}


def test_a_version_1_last_task():
    state = Jobs(V1, print).state
    assert (state["kind"], state["result"], state.get("seen")) == ("not-meant", {"grip": "fist"}, None)


def test_version_1_events_and_capture():
    assert [(event.kind, event.grip) for event in read_events(V1)] == [
        (kind, "power") for kind in ("closed", "frozen", "fault")
    ]
    recording, timeline = read_recording(V1 / "capture.csv.gz"), read_timeline(V1 / "capture.csv.gz")
    direct = "{sample_rate: 200, channels: 2, open_channel: 2, close_threshold: 100, open_threshold: 100}"
    settings = load_settings(
        None, [f"control={{mode: direct, style: velocity, grips: [pinch, power], direct: {direct}}}"]
    )
    rows = replay_capture(recording, load_controller(settings.control), timeline)
    assert [gesture for gesture, _ in groupby(row.decision.gesture for row in rows)] == ["rest", "power"]
    assert rows[-1].fault.code == "sensor_railed"


@pytest.mark.parametrize("stored", ["history", "backup.zip"])
def test_a_version_1_history_and_backup(tmp_path, stored):
    source = SettingsSource(tmp_path / "emghand.yaml")
    if stored == "history":
        shutil.copytree(V1 / stored, tmp_path / "emghand.history")
        go_back(source)  # with the files themselves gone, to the fitting that was in use
    else:
        restore(source, V1 / stored)
        assert (tmp_path / "data/recordings/first.csv").read_text() == "1,2\n3,4\n"
    assert taken(load_model(tmp_path / "hand.model")) == ["fist", "paper"] * 2
    thresholds = [go_back(source) and source.load().control.direct.close_threshold for _ in range(2)]
    assert (thresholds, source.load().control.mode, len(listing(source))) == ([90, 150], "direct", 4)


def test_the_public_python_example_runs(tmp_path, monkeypatch, capsys):
    page = (V1.parents[2] / "docs/reference.md").read_text()
    for name in ("first.csv", "later.csv"):
        (tmp_path / name).symlink_to(V1 / "synthetic.csv.gz")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert " fist\n" in capsys.readouterr().out
