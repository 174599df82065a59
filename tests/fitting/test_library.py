"""No model is ever lost, and nothing is ordered by a clock that may have gone back."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.loading import load_settings
from emghand.control.model import load_model, replace_model, save_model
from emghand.daemon.storage import Disk, capture_fault
from emghand.dsp.ring import RingBuffer
from emghand.fitting.data_folder import Library


def library_in(folder):
    places = {"control.model": "hand.model", "daemon.data_dir": "data", "daemon.socket": "socket"}
    return Library(load_settings(None, [f"{key}={Path(folder, name)}" for key, name in places.items()]))


def numbered(model, number):
    return replace(
        model,
        manifest=model.manifest.model_copy(update={"rest_threshold": number, "rejection": None, "spare": None}),
        attachments={},
    )


@given(st.lists(st.tuples(st.sampled_from(["command", "page", "use", "back"]), st.integers(0, 9)), max_size=12))
@pytest.mark.slow
def test_no_sequence_of_training_using_and_going_back_loses_a_model(model, steps):
    with tempfile.TemporaryDirectory() as folder:
        library, made, worn = library_in(folder), {100}, []
        save_model(numbered(model, 100), Path(folder, "hand.model.previous"))  # as an earlier release left it
        for number, (step, choice) in enumerate(steps):
            if step in ("command", "page"):  # train and refit both write in one of these two ways
                path = library.current if step == "command" else library.models.fresh("trained", ".model")
                replace_model(numbered(model, number), path)
                made.add(number)
            elif step == "use":
                models = list(library.all_models().values())
                library.use(models[choice % len(models)])
            elif library.previous():
                library.go_back()
            if library.current.exists():
                now = load_model(library.current).manifest.rest_threshold
                assert step != "back" or len(worn) < 2 or now == worn[-2]
                worn += [now] * (worn[-1:] != [now])
            assert {load_model(p).manifest.rest_threshold for p in Path(folder).rglob("*.model*")} == made


@pytest.mark.slow
def test_train_and_refit_keep_the_file_that_they_replace(emghand, model_file, recording_file, tmp_path):
    (target := tmp_path / "hand.model").write_bytes(b"the only copy")
    assert "hand.1.model" in emghand("train", recording_file, "--output", target).stdout
    trained = target.read_bytes()
    assert "hand.2.model" in emghand("refit", recording_file, "--model", model_file, "--output", target).stdout
    assert [(tmp_path / f"hand.{n}.model").read_bytes() for n in (1, 2)] == [b"the only copy", trained]


def test_recordings_and_captures_keep_their_order_when_the_clock_goes_back(model, monkeypatch, tmp_path):
    shelf, history = library_in(tmp_path).recordings, RingBuffer(3, 1000)
    history.filled = 1000
    shelf.folder.mkdir(parents=True)
    (shelf.folder / "20300101-000000-old.csv").touch()
    for year, name in ((2027, "first"), (1970, "second"), (2026, "third")):
        monkeypatch.setattr(time, "strftime", lambda pattern, year=year: f"{year}0101-000000")
        shelf.fresh(name, ".csv").touch()
        capture_fault(model.manifest.signal, history, name, tmp_path / "faults", 2, disk := Disk())
        disk.close()
    assert [name.split("-")[-1] for name in shelf.names()] == ["third.csv", "second.csv", "first.csv", "old.csv"]
    assert {path.name.split("-")[-1] for path in (tmp_path / "faults").iterdir()} == {"second.csv.gz", "third.csv.gz"}
