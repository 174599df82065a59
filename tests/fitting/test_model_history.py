import itertools
import json
import os
import sys
from dataclasses import replace

import pytest

from emghand.config.loading import SettingsSource
from emghand.control.model import load_model, replace_model, save_model
from emghand.errors import InputError
from emghand.fitting import model_history
from emghand.fitting.applying import apply_saved
from emghand.fitting.data_folder import Library
from tests.fitting.test_library import numbered


@pytest.fixture
def source(model, tmp_path):
    (config := tmp_path / "emghand.yaml").write_text("daemon: {socket: socket, data_dir: data}\n")
    save_model(numbered(model, 1), tmp_path / "hand.model")
    os.utime(tmp_path / "hand.model", (1e9, 1e9))
    return SettingsSource(config)


def worn(source):
    return load_model(source.load().control.model).manifest.rest_threshold


def test_each_model_stands_once_with_its_own_date_however_often_it_is_gone_back_to(source, model):
    model_history.use_new(source, numbered(model, 2), "guided refit")
    for number in (1, 2, 1):
        model_history.go_back(source)
        assert worn(source) == number
    first, second = model_history.history(source.load())
    assert (first.how, first.made[:7], first.in_use, first.previous) == ("trained", "2001-09", True, False)
    assert (second.how, second.in_use, second.previous) == ("guided refit", False, True)
    assert second.made > "2020"


def test_one_that_was_never_used_says_so_until_it_is(source, model):
    save_model(numbered(model, 2), path := Library(source.load()).models.fresh("trained", ".model"))
    assert [entry.name for entry in model_history.history(source.load()) if entry.unused] == [path.name]
    model_history.use_model(source, path.name)
    assert worn(source) == 2
    assert not any(entry.unused for entry in model_history.history(source.load()))


def test_using_a_model_ends_direct_control(source):
    source.path.write_text(source.path.read_text() + "control: {mode: direct}\n")
    (entry,) = model_history.history(source.load())
    assert not entry.in_use
    model_history.use_model(source, entry.name)
    assert source.load().control.mode == "pattern"


def test_a_damaged_backup_is_listed_and_refused(source, model):
    replace_model(numbered(model, 2), source.load().control.model).write_bytes(b"half a file")
    assert model_history.history(source.load())[1].how == "does not load"
    for name in ("hand.1.model", "../emghand.yaml"):
        with pytest.raises(InputError):
            model_history.use_model(source, name)
    assert worn(source) == 2


def test_the_command_lists_and_goes_back(emghand, source, model):
    replace_model(numbered(model, 2), source.load().control.model)
    listed = json.loads(emghand("models", "--back", "--json", "--config", source.path).stdout)
    assert [(entry["name"], entry["in_use"]) for entry in listed] == [("hand.model", True), ("hand.2.model", False)]
    assert worn(source) == 1


@pytest.mark.filterwarnings("ignore:This process.*fork:DeprecationWarning")
def test_death_at_any_step_of_saving_leaves_the_old_model_or_the_new(source, model):
    """The process ends, with no clean-up, just before its nth call into the system or on a file."""
    touching = {"open", "write", "flush", "fsync", "replace", "unlink", "utime", "chmod", "close", "connect"}
    old, seen = source.load().control.model.read_bytes(), set()
    for nth in itertools.count():
        source.load().control.model.write_bytes(old)
        if not (child := os.fork()):
            calls = itertools.count()

            def die(frame, event, called, nth=nth, calls=calls):
                ours = frame.f_code.co_filename.endswith(("files.py", "pathlib.py", "_local.py", "client.py"))
                if event == "c_call" and ours and called.__name__ in touching and next(calls) == nth:
                    os._exit(9)

            try:
                sys.setprofile(die)
                model_history.use_new(source, numbered(model, 2), "guided refit")
                os._exit(0)
            finally:
                os._exit(1)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        seen.add((status, worn(source)))
        assert all(entry.gestures for entry in model_history.history(source.load()))
        if status != 9:
            break
    assert seen == {(9, 1), (9, 2), (0, 2)}


def test_with_no_hand_running_nothing_is_applied(emghand, source):
    assert not apply_saved(source).in_use
    assert "No daemon" in emghand("reload", "--config", source.path, status=1).stderr


@pytest.mark.slow
def test_what_is_saved_reaches_the_running_hand_or_says_why_not(emghand, rig, model):
    rig.start()
    rig.wait_for_state("running")
    save_model(numbered(model, 41), rig.model)
    assert apply_saved(rig.source, rig.model).in_use
    assert rig.daemon.status()["rest_threshold"] == 41

    other = apply_saved(rig.source, rig.folder / "other.model")
    assert (other.in_use, "emghand models --use" in other.text) == (False, True)

    unknown = numbered(model, 41).manifest.model_copy(update={"gestures": ["rest", "a", "b", "c"], "training": {}})
    save_model(replace(model, manifest=unknown), rig.model)
    refused = apply_saved(rig.source, rig.model)
    assert (refused.in_use, "no pose" in refused.text) == (False, True)
    assert "no pose" in emghand("reload", *rig.arguments, status=2).stderr

    save_model(numbered(model, 42), rig.model)
    emghand("reload", *rig.arguments)
    assert rig.daemon.status()["rest_threshold"] == 42
