"""No model is ever lost, and nothing is ordered by a clock that may have gone back."""

import time
from dataclasses import replace
from pathlib import Path

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon.captures import Captures
from emghand.daemon.storage import Disk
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


@pytest.mark.slow
def test_train_and_refit_keep_the_file_that_they_replace(emghand, model_file, recording_file, tmp_path):
    (target := tmp_path / "hand.model").write_bytes(b"the only copy")
    assert "hand.1.model" in emghand("train", recording_file, "--output", target).stdout
    trained = target.read_bytes()
    assert "hand.2.model" in emghand("refit", recording_file, "--model", model_file, "--output", target).stdout
    assert [(tmp_path / f"hand.{n}.model").read_bytes() for n in (1, 2)] == [b"the only copy", trained]


def test_recordings_and_captures_keep_their_order_when_the_clock_goes_back(model, monkeypatch, tmp_path):
    shelf, rig = (
        library_in(tmp_path).recordings,
        SimulatedRig(load_settings(None, [f"daemon.data_dir={tmp_path}", "daemon.keep_faults=2"]), model, Wearer()),
    )
    shelf.folder.mkdir(parents=True)
    (shelf.folder / "20300101-000000-old.csv").touch()
    for year, name in ((2027, "first"), (1970, "second"), (2026, "third")):
        monkeypatch.setattr(time, "strftime", lambda pattern, year=year: f"{year}0101-000000")
        shelf.fresh(name, ".csv").touch()
        (captures := Captures(rig.core, disk := Disk())).follow(rig.now)
        rig.run(1.5)
        captures.begin(name, rig.now)
        disk.close()
    assert [name.split("-")[-1] for name in shelf.names()] == ["third.csv", "second.csv", "first.csv", "old.csv"]
    assert {path.name.split("-")[-1] for path in (tmp_path / "faults").iterdir()} == {"second.csv.gz", "third.csv.gz"}
