"""Each task is killed at every write, or finds the disk full there. Its measuring and training are done beforehand."""

import errno
import itertools
import os
import resource
import shutil
import signal
import sys
import threading
from contextlib import nullcontext

import pytest

from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.daemon.loading import load_at_start
from emghand.errors import EmghandError, InputError
from emghand.fitting import backup, detect_board, door, going_back, guided_refit, not_meant, setup
from emghand.fitting.detected import Detected
from emghand.fitting.sites import Sites
from emghand.history.fittings import Fitting, History
from tests.fitting.test_history import fitted, refit
from tests.fitting.test_library import numbered

pytestmark = pytest.mark.filterwarnings("ignore:This process.*fork:DeprecationWarning")

BOARD = Detected("/dev/board", 115_200, "text", 1000, 3, [1, 2, 3], "envelope", 1023, 1000, [""] * 3, 90, [])
TAKES_SPACE = {"open", "os.mkdir", "os.symlink", "fsync"}
WRITES = {*TAKES_SPACE, "os.rename", "os.remove", "os.chmod"}
DONE, REFUSED = 0, 3


@pytest.fixture
def tasks(model, monkeypatch, tmp_path):
    new, recording = numbered(model, 9), Wearer().practise(1).cut(0, 500)
    learnt = {"model": new, "before": 50, "after": 90, "advice": []}
    for module in (setup, guided_refit):
        monkeypatch.setattr(module, "apart", lambda *given: learnt)
    monkeypatch.setattr(detect_board, "find_board", lambda *given: BOARD)
    monkeypatch.setattr(guided_refit, "some_daemon", lambda source: nullcontext(tmp_path / "none"))
    monkeypatch.setattr(guided_refit, "hand_kept_still", lambda *given: nullcontext((None, lambda done: None)))
    monkeypatch.setattr(guided_refit, "require_refittable", lambda *given: None)
    monkeypatch.setattr(guided_refit, "follow_the_hand", lambda *given: recording)
    monkeypatch.setattr(not_meant, "ask", lambda *given: {"last_grip": {"gesture": "fist"}})
    monkeypatch.setattr(not_meant, "learn_from", lambda *given: new)

    def set_up(source):
        with door.open_door(source, "setup") as opened:
            name = opened.keep_recording(recording, "setup")
        setup.accept(source, setup.Proposal(BOARD, Sites(1, 90), None, ["model"], "", [], name))

    (other := tmp_path / "other").mkdir()
    set_up(fitted(other, model))
    with (tmp_path / "backup.zip").open("wb") as file:
        backup.back_up(SettingsSource(other / "emghand.yaml"), file)
    return {
        "setup": set_up,
        "detect": lambda source: detect_board.detect(source, print, save=True),
        "refit": guided_refit.guided_refit,
        "not-meant": not_meant.ignore_last_grip,
        "going back": going_back.go_back,
        "restore": lambda source: backup.restore(source, tmp_path / "backup.zip"),
    }


def in_a_child(task, source, trouble, nth):
    """Its exit status, and whether it came as far as the nth write."""
    reached, tell = os.pipe()
    if not (child := os.fork()):
        try:
            writes, fsync = itertools.count(), os.fsync

            def at(event, arguments):
                reading = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
                if event in WRITES and not reading and next(writes) >= nth:
                    os.write(tell, b".")
                    trouble(event)

            os.fsync = lambda file: at("fsync", ()) or fsync(file)
            sys.addaudithook(at)
            task(source)
            os._exit(DONE)
        except EmghandError:
            os._exit(REFUSED)
        finally:
            os._exit(1)
    os.close(tell)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with os.fdopen(reached, "rb") as pipe:
        return status, bool(pipe.read())


def killed(event):
    os.kill(os.getpid(), signal.SIGKILL)


def disk_full(event):
    """The kernel itself cuts every write short from here on."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
    if event in ("os.mkdir", "os.symlink"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.slow
@pytest.mark.parametrize("trouble", [killed, disk_full])
@pytest.mark.parametrize("name", ["setup", "detect", "refit", "not-meant", "going back", "restore"])
def test_the_hand_comes_up_on_the_whole_old_fitting_or_the_whole_new_one(tasks, model, tmp_path, name, trouble):
    (start := tmp_path / "start").mkdir()
    with door.open_door(fitted(start, model), "a refit") as opened:
        opened.change("both", settings={("control", "caution"): "high"}, model=numbered(model, 2))
    old, outcomes, folder = Fitting.read(start / "emghand.yaml", start / "hand.model"), [], tmp_path / "hand"
    for nth in itertools.count():
        shutil.rmtree(folder, ignore_errors=True)
        source = SettingsSource(shutil.copytree(start, folder) / "emghand.yaml")
        status, reached = in_a_child(tasks[name], source, trouble, nth)
        assert load_at_start(source, wait=False, confirmed=False).warning is None
        outcomes.append((status, now := Fitting.read(source.path, folder / "hand.model")))
        history = History(source.path, folder / "hand.model")
        assert history.is_current(now) and all(map(history.fitting_of, history.index.entries))
        assert not [
            path
            for path in folder.rglob("*")
            if path.name.startswith(".") or path.name in ("plan.json", "changing", "task")
        ]
        if not reached:
            break
    new, cut = outcomes[-1][1], -signal.SIGKILL
    assert new != old and nth > 15
    assert set(outcomes) == ({(cut, old), (cut, new)} if trouble is killed else {(REFUSED, old)}) | {(DONE, new)}


def test_two_tasks_at_once_lose_no_update(model, monkeypatch, tmp_path):
    monkeypatch.setattr(door, "WAIT_S", 120)
    source, names = fitted(tmp_path, model), ["thumb", "index", "middle", "ring"]
    threads = [threading.Thread(target=refit, args=(source, model, 2))]
    threads += [
        threading.Thread(target=door.save_changes, args=(source, {("poses", "fist", name): 77}, name)) for name in names
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [source.load().poses["fist"][name] for name in names] == [77] * 4
    assert {row.how for row in going_back.listing(source)} == {"trained", "guided refit", *names}


@pytest.mark.parametrize("name", ["setup", "detect", "refit", "not-meant", "going back", "restore"])
def test_no_task_is_accepted_during_a_refit(tasks, model, monkeypatch, tmp_path, name):
    monkeypatch.setattr(door, "WAIT_S", 0)
    source = fitted(tmp_path, model)
    with door.open_door(source, "a refit"), pytest.raises(InputError, match=r"under way \(a refit, process \d+\)"):
        tasks[name](source)
