"""The history of fittings: listing it, going back through it, and its bounds."""

import io
import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.config.loading import SettingsSource
from emghand.control.model import load_model, replace_model, save_model
from emghand.daemon.loading import accept, load_files
from emghand.errors import InputError
from emghand.fitting import not_meant
from emghand.fitting.backup import back_up, restore
from emghand.fitting.data_folder import Library
from emghand.fitting.door import open_door, save_changes
from emghand.fitting.going_back import go_back, go_forward, listing, use
from emghand.fitting.saved_models import BEFORE, saving_to, use_model
from emghand.history import fittings
from tests.fitting.test_library import numbered


def fitted(folder, model):
    (config := Path(folder, "emghand.yaml")).write_text("# Mine\ndaemon: {socket: socket, data_dir: data}\n")
    save_model(numbered(model, 1), path := Path(folder, "hand.model"))
    os.utime(path, (1e9, 1e9))
    return SettingsSource(config)


@pytest.fixture
def source(model, tmp_path):
    return fitted(tmp_path, model)


def refit(source, model, number):
    with open_door(source, "a refit") as door:
        return use_model(door, numbered(model, number), "guided refit")


def worn(source):
    return load_model(source.load().control.model).manifest.rest_threshold


def teach(source, model, number, monkeypatch):
    monkeypatch.setattr(not_meant, "ask", lambda socket, command: {"last_grip": {"gesture": "fist"}})
    monkeypatch.setattr(not_meant, "learn_from", lambda *given: numbered(model, number))
    not_meant.ignore_last_grip(source)


def test_going_back_goes_further_each_time_says_where_and_can_be_undone(source, model, monkeypatch):
    refit(source, model, 2)
    teach(source, model, 3, monkeypatch)
    not_meant.undo(source)
    assert worn(source) == 2
    assert "September" in go_back(source).text
    assert worn(source) == 1
    with pytest.raises(InputError, match="no earlier"):
        go_back(source)
    assert "(guided refit)" in go_forward(source).text
    go_forward(source)
    assert worn(source) == 3
    with pytest.raises(InputError, match="no going back to undo"):
        go_forward(source)
    assert [row.how for row in listing(source)] == ["taught to ignore a movement", "guided refit", "trained"]


def test_undoing_not_meant_keeps_settings_that_were_saved_since(source, model, monkeypatch):
    teach(source, model, 2, monkeypatch)
    save_changes(source, {("control", "caution"): "high"}, "tuned")
    not_meant.undo(source)
    assert (worn(source), source.load().control.caution) == (1, "high")


@given(st.lists(st.sampled_from(["refit", "tune", "edit", "back", "forward"]), max_size=10))
@settings(max_examples=25)
@pytest.mark.slow
def test_going_back_and_forward_retrace_any_changes_and_nothing_is_lost(model_file, steps):
    model = load_model(model_file)

    def files():
        return source.path.read_bytes(), source.load().control.model.read_bytes()

    with tempfile.TemporaryDirectory() as folder:
        source = fitted(folder, model)
        accept(source, load_files(source, may_lack=False))  # as the daemon does at a start
        behind, ahead, seen = [], [], {files()}
        for number, step in enumerate(steps, 2):
            before = files()
            if step in ("back", "forward"):
                move, there, here = (go_back, behind, ahead) if step == "back" else (go_forward, ahead, behind)
                if not there:
                    with pytest.raises(InputError):
                        move(source)
                    continue
                move(source)
                assert files() == there.pop()
                here.append(before)
                continue
            if step == "refit":
                refit(source, model, number)
            elif step == "tune":
                save_changes(source, {("control", "rest_threshold"): number}, "tuned")
            else:
                source.path.write_text(source.path.read_text() + f"# {number}\n")
                accept(source, load_files(source, may_lack=False))  # as the daemon does at a reload
            behind, ahead = [*behind, before], []
            seen.add(files())
        for name in [row.name for row in listing(source)]:
            use(source, name)
            seen.discard(files())
        assert not seen


def test_a_damaged_copy_is_listed_refused_by_name_and_passed_over(source, model):
    refit(source, model, 2)
    second = source.load().control.model.read_bytes()
    refit(source, model, 3)
    next(source.path.with_suffix(".history").glob(f"{fittings.digest(second)}.model")).write_bytes(b"half a file")
    assert [(row.how, row.usable) for row in listing(source)][1] == ("does not load", False)
    for name in ("fitting-2", "../emghand.yaml"):
        with pytest.raises(InputError):
            use(source, name)
    assert worn(source) == 3
    assert "Passed over, as unusable: fitting-2" in go_back(source).text
    assert worn(source) == 1


@pytest.mark.parametrize("damage", [b"", b"\0" * 500, b"servos: [", None])
@pytest.mark.parametrize("name", ["emghand.yaml", "hand.model"])
def test_going_back_mends_a_damaged_file(source, model, name, damage):
    refit(source, model, 2)
    good = (path := source.path.with_name(name)).read_bytes()
    path.unlink() if damage is None else path.write_bytes(damage)
    go_back(source)
    assert (path.read_bytes(), worn(source)) == (good, 2)


def test_a_damaged_index_loses_no_file_and_blocks_no_change(source, model):
    refit(source, model, 2)
    stored = set((folder := source.path.with_suffix(".history")).glob("*.model"))
    (folder / "index.json").write_bytes(b"\0" * 99)
    refit(source, model, 3)
    go_back(source)
    assert worn(source) == 2 and stored <= set(folder.iterdir())


def test_the_history_is_bounded_and_keeps_the_first_and_the_newest(source, model, monkeypatch):
    monkeypatch.setattr(fittings, "NEWEST_KEPT", 6)
    for number in range(2, 13):
        refit(source, model, number)
    assert len(list(source.path.with_suffix(".history").glob("*.model"))) == 7
    assert [go_back(source) and worn(source) for _ in range(6)] == [11, 10, 9, 8, 7, 1]


def test_numbered_copies_from_before_the_history_open_whole(source, model):
    path = source.load().control.model
    shutil.copy(path, path.with_name("hand.model.previous"))
    save_model(numbered(model, 2), path)
    replace_model(numbered(model, 3), path)
    taught = numbered(model, 4)
    replace_model(
        replace(taught, manifest=taught.manifest.model_copy(update={"training": {BEFORE: "hand.2.model"}})), path
    )
    assert [row.name for row in listing(source)][1:] == ["hand.2.model", "hand.1.model", "hand.model.previous"]
    not_meant.undo(source)
    assert [worn(source), *(go_back(source) and worn(source) for _ in range(2))] == [3, 2, 1]
    use(source, "hand.1.model")
    assert worn(source) == 2


def test_limits_can_be_taken_back_before_there_is_a_model(source):
    source.load().control.model.unlink()
    save_changes(source, {("servos", "thumb", "speed"): 99}, "calibrated")
    assert "the servos' limits" in go_back(source).text and source.load().servos["thumb"].speed == 360


def test_a_model_with_no_poses_may_be_replaced_and_restored_where_no_hand_could_run(source, model, tmp_path):
    """As in a folder that is used only to train and to score."""
    source.path.write_text(source.path.read_text() + "poses: {wave: {thumb: 90}}\n")
    for number in (2, 3):
        with saving_to(source, source.load().control.model, "training") as save:
            save(numbered(model, number))
    back_up(source, file := io.BytesIO())
    restore(elsewhere := SettingsSource(tmp_path / "card/emghand.yaml"), file, "hand.zip")
    assert worn(source) == worn(elsewhere) == 3


def test_one_that_was_never_used_says_so_until_it_is(source, model):
    save_model(numbered(model, 2), path := Library(source.load()).models.fresh("trained", ".model"))
    assert [row.name for row in listing(source) if row.unused] == [path.name]
    use(source, path.name)
    assert worn(source) == 2
    assert not any(row.unused for row in listing(source))


def test_using_a_model_ends_direct_control_and_going_back_returns_to_it(source):
    source.path.write_text(source.path.read_text() + "control: {mode: direct}\n")
    use(source, "hand.model")
    assert source.load().control.mode == "pattern"
    assert "the kind of control" in go_back(source).text
    assert source.load().control.mode == "direct"


def test_the_command_lists_and_goes_back(emghand, source, model):
    refit(source, model, 2)
    listed = json.loads(emghand("models", "--back", "--json", "--config", source.path).stdout)
    assert [(row["name"], row["in_use"], row["next"]) for row in listed] == [
        ("fitting-1", True, False),
        ("fitting-2", False, True),
    ]
    assert worn(source) == 1
    assert "Forward to" in emghand("models", "--forward", "--config", source.path).stdout
    assert worn(source) == 2


def test_a_model_that_the_hand_could_not_use_is_refused_and_its_training_is_kept(emghand, source, recording_file):
    source.path.write_text(source.path.read_text() + "poses: {fist: {thumb: 90}}\n")
    save_changes(source, {("poses", "paper", "thumb"): 1, ("poses", "okay", "thumb"): 2}, "shaped")
    (other := source.path.with_name("other.csv")).write_text(recording_file.read_text().replace("okay", "wave"))
    said = emghand("train", other, "-o", source.load().control.model, "--config", source.path, status=2).stderr
    assert "no pose" in said and worn(source) == 1
    assert [row.gestures for row in listing(source) if row.unused] == [["rest", "fist", "paper", "wave"]]
