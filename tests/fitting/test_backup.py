"""Backups, restores, and the report."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.loading import SettingsSource
from emghand.control.factory import load_controller
from emghand.errors import InputError
from emghand.fitting import backup
from emghand.fitting.going_back import go_back, listing
from emghand.recordings.reading import read_recording
from emghand.web.pairing import Pairings
from tests.fitting.test_history import fitted, refit, worn

STORED = Path(__file__).parents[1] / "stored"
MANIFEST = json.dumps({"format": backup.FORMAT, "version": 1})


def everything(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def backed_up(source, path):
    with path.open("wb") as file:
        backup.back_up(source, file)
    return path


def test_files_from_before_the_history_restore_into_an_empty_folder_and_decide_the_same(emghand, tmp_path):
    old, new, recording = tmp_path / "old", tmp_path / "new", STORED / "v1/synthetic.csv.gz"
    (old / "data/recordings").mkdir(parents=True), new.mkdir()
    text = (STORED / "v1/emghand-with-power.yaml").read_text()
    (old / "emghand.yaml").write_text(
        text := text.replace("data_dir: null", "data_dir: data").replace("socket: null", "socket: socket")
    )
    shutil.copy(STORED / "v2/taught.model", old / "hand.model")
    shutil.copy(STORED / "v1/default.model", old / "hand.1.model")
    shutil.copy(recording, old / "data/recordings")
    pairings = Pairings(old / "data")
    secrets = [pairings.accept(pairings.invite("Phone"), "Android"), pairings.invite(None)]
    emghand("backup", "-o", zipped := tmp_path / "hand.zip", "--config", old / "emghand.yaml")
    with zipfile.ZipFile(zipped) as archive:
        assert not [
            name
            for name in archive.namelist()
            if "pair" in name or any(s.encode() in archive.read(name) for s in secrets)
        ]
    emghand("restore", zipped, "--config", new / "emghand.yaml")
    before, after = (SettingsSource(folder / "emghand.yaml") for folder in (old, new))
    decided = [load_controller(one.load().control).push(read_recording(recording).samples) for one in (before, after)]
    assert [d[:5] for d in decided[0]] == [d[:5] for d in decided[1]] and "fist" in {d.gesture for d in decided[1]}
    assert after.path.read_text() == text
    assert (new / "data/recordings" / recording.name).read_bytes() == recording.read_bytes()
    shutil.rmtree(old)
    go_back(after)
    assert (new / "hand.model").read_bytes() == (STORED / "v1/default.model").read_bytes()


def test_a_restore_is_one_change_that_replaces_no_recording_and_keeps_this_machines_places(model, tmp_path):
    sources = []
    for name, number in (("there", 5), ("here", 7)):
        (tmp_path / name / "data/recordings").mkdir(parents=True)
        (tmp_path / name / "data/recordings/first.csv").write_text(name)
        sources.append(fitted(tmp_path / name, model))
        refit(sources[-1], model, number)
    there, here = sources
    there.path.write_text(f"# There\ndaemon: {{socket: {tmp_path}/elsewhere, data_dir: {tmp_path}/there/data}}\n")
    for _ in range(2):
        backup.restore(here, backed_up(there, tmp_path / "hand.zip"))
    assert (worn(here), here.load().daemon.socket) == (
        5,
        tmp_path / "here/socket",
    ) and "# There" in here.path.read_text()
    assert sorted(path.read_text() for path in (tmp_path / "here/data/recordings").iterdir()) == ["here", "there"]
    go_back(here)
    assert worn(here) == 7 and all(row.usable for row in listing(here))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"../outside": "x"}, "outside its own folder"),
        ({"data/recordings/../../../outside": "x"}, "outside its own folder"),
        ({"/tmp/outside": "x"}, "outside its own folder"),
        ({"data/pairings.json": "{}"}, "no part of a backup"),
        ({"data/recordings/large.csv": "0" * 200_000}, "over the limit"),
        ({"manifest.json": MANIFEST.replace("1", "2")}, "newer emghand"),
        ({"manifest.json": "[]"}, "not an emghand backup"),
        ({"emghand.yaml": "\0\0"}, "is empty"),
        ({"emghand.yaml": "servos: ["}, "not valid YAML"),
        ({"hand.model": "half a file"}, "as a model"),
        ({"history/index.json": "{"}, "damaged"),
    ],
)
def test_an_archive_that_is_no_sound_backup_is_refused_with_nothing_written(
    model, monkeypatch, tmp_path, members, cause
):
    monkeypatch.setattr(backup, "MOST_BYTES", 100_000)
    refit(source := fitted(tmp_path, model), model, 2)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (
            {"manifest.json": MANIFEST, "emghand.yaml": "{}", "data/recordings/a.csv": "1"} | members
        ).items():
            archive.writestr(name, text)
    before = everything(tmp_path)
    with pytest.raises(InputError, match=cause):
        backup.restore(source, file, "hand.zip")
    assert everything(tmp_path) == before


@pytest.fixture(scope="module")
def sound(model, tmp_path_factory):
    refit(source := fitted(tmp_path_factory.mktemp("sound"), model), model, 2)
    return backed_up(source, source.path.with_name("hand.zip"))


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
@pytest.mark.slow
def test_a_backup_with_any_byte_changed_or_cut_short_is_refused_or_restores_whole(
    sound, tmp_path_factory, at, flip, cut
):
    data, source = bytearray(sound.read_bytes()), SettingsSource(tmp_path_factory.mktemp("card") / "emghand.yaml")
    data[index := int((len(data) - 1) * at**0.2)] ^= flip  # mostly near the end, where the list of members is
    try:
        backup.restore(source, io.BytesIO(data[:index] if cut else data), "hand.zip")
    except InputError:
        assert not [path for path in source.path.parent.rglob("*") if path.is_file()]
    else:
        assert worn(source) == 2


@pytest.mark.slow
def test_the_report_has_every_part_and_no_secret(emghand, rig, monkeypatch):
    monkeypatch.setenv("EMGHAND_TOKEN", token := "a-token-of-the-page")
    rig.config.write_text("# wifi: hunter2\n")
    pairings = Pairings(rig.folder)
    secret = pairings.accept(pairings.invite("Phone"), "Android")
    rig.start()
    rig.wait_for_state("running")
    emghand("stop", *rig.arguments)
    said = emghand("report", "-o", path := rig.folder / "report.txt", *rig.arguments).stdout
    text = path.read_text()
    assert "It holds" in said and not any(word in text for word in (token, secret, "hunter2"))
    assert all(word in text for word in ("version 1", "numpy", "max_angle", "servo board", '"stopped"', "fitting-1"))
    rig.stop()
    rig.config.write_text("servos: [")
    emghand("report", "-o", broken := rig.folder / "broken.txt", *rig.arguments)
    assert "not valid YAML" in broken.read_text()
    assert "already exists" in emghand("report", "-o", path, *rig.arguments, status=2).stderr
