"""Changes of fitting against the real daemon."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from emghand.config.loading import template
from emghand.control.model import save_model
from emghand.errors import EmghandError, InputError
from emghand.fitting import background_training
from emghand.fitting.door import open_door, save_changes
from emghand.fitting.going_back import go_back
from emghand.history.events import read_events
from emghand.ipc.client import Client, NotRunning
from tests.fitting.test_history import refit
from tests.fitting.test_library import numbered

pytestmark = pytest.mark.slow

CALIBRATED = "servos: {thumb: {channel: 0, max_angle: 100}}\nposes: {fist: {thumb: 100}, paper: {}, okay: {}}\n"
DIRECT = "control: {mode: direct, direct: {sample_rate: 1000, channels: 3, close_threshold: 200}}\n"


def started(rig, text=None, *flags):
    if text:
        rig.config.write_text(text)
        rig.settings = rig.source.load()
    rig.start(*flags)
    rig.wait_for_state("running")
    rig.wait_for((rig.folder / "emghand.history/index.json").exists, "the fitting to be accepted")


def threshold(rig):
    return (rig.daemon.status() or {}).get("rest_threshold")


def test_a_change_reaches_the_hand_and_a_refused_one_changes_nothing(emghand, rig, model, raw_model):
    started(rig)
    assert refit(rig.source, model, 77).in_use and threshold(rig) == 77
    before = rig.model.read_bytes()
    save_model(raw_model, unfit := rig.folder / "raw.model")
    assert "model needs raw" in emghand("models", "--use", unfit, *rig.arguments, status=2).stderr
    assert (rig.model.read_bytes(), threshold(rig)) == (before, 77)
    go_back(rig.source)
    assert threshold(rig) == model.manifest.rest_threshold
    rig.wait_for(lambda: len(read_events(rig.folder)) >= 3, "the events")
    assert [e.cause for e in read_events(rig.folder) if e.kind == "fitting"] == ["guided refit", "went back"]


def test_a_daemon_that_does_not_answer_gets_no_change(rig, model, monkeypatch):
    started(rig)
    before, pid = rig.model.read_bytes(), rig.daemon.status()["pid"]
    monkeypatch.setattr(Client.__init__, "__defaults__", (0.5,))
    os.kill(pid, signal.SIGSTOP)
    try:
        with pytest.raises(EmghandError, match="does not answer"):
            refit(rig.source, model, 77)
    finally:
        os.kill(pid, signal.SIGCONT)
    assert rig.model.read_bytes() == before


def test_a_task_that_dies_after_the_hand_has_taken_its_change_is_undone_there_too(rig, model):
    started(rig)
    before = rig.model.read_bytes()
    save_model(numbered(model, 77), new := rig.folder / "new.model")
    code = (
        "import os; from emghand.fitting.door import _RunningHand as Hand; apply = Hand.apply\n"
        "Hand.apply = lambda hand: print(apply(hand).in_use, flush=True) or os._exit(9)\n"
        "from emghand.cli.main import main; main()"
    )
    died = subprocess.run([sys.executable, "-c", code, "models", "--use", new, *rig.arguments], capture_output=True)
    assert (died.returncode, died.stdout) == (9, b"True\n")
    rig.wait_for(lambda: threshold(rig) == model.manifest.rest_threshold, "the old model")
    assert rig.model.read_bytes() == before and not list(rig.folder.glob(".*"))


def test_a_change_of_wiring_restarts_the_hand_unless_it_is_holding_something(rig):
    started(rig, CALIBRATED)
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    with pytest.raises(InputError, match="holding"):
        save_changes(rig.source, {("servos", "thumb", "channel"): 9}, "moved")
    rig.wearer.make("rest")
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    assert save_changes(rig.source, {("servos", "thumb", "channel"): 9}, "moved").in_use
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.chip.pulses()[9] > 1500, "a fist on the new channel")
    assert rig.chip.pulses()[0] == 0


def test_wiring_that_the_hand_cannot_start_with_leaves_it_running_on_the_old(rig):
    started(rig, CALIBRATED)
    with pytest.raises(InputError, match="GPIO"):
        save_changes(rig.source, {("gpio", "buzzer"): 13}, "wired")
    rig.wait_for_state("running")
    assert rig.config.read_text() == CALIBRATED


def test_a_threshold_at_rest_or_out_of_reach_is_refused(rig):
    started(rig, DIRECT)
    rig.wait_for(lambda: rig.daemon.status()["counters"]["samples"] > 1000, "a second of rest")
    rest = float(rig.decisions()[-1]["level"])
    for value, cause in ((round(rest), "rests at"), (5000, "ends at 1023")):
        with pytest.raises(InputError, match=cause):
            save_changes(rig.source, {("control", "direct", "close_threshold"): value}, "tuned")
    assert (rig.config.read_text(), threshold(rig)) == (DIRECT, 200)
    assert save_changes(rig.source, {("control", "direct", "close_threshold"): round(2 * rest)}, "tuned").in_use


@pytest.mark.parametrize("damage", ["", "\0" * 300, "# My hand\n"])
def test_a_blanked_file_never_costs_the_calibrated_limits(emghand, rig, damage):
    started(rig, CALIBRATED)
    rig.config.write_text(damage)
    assert ("servos:" if "#" in damage else "is empty") in emghand("reload", *rig.arguments, status=2).stderr
    emghand("config", "check", "--config", rig.config, status=2)
    rig.stop()
    emghand("run", *rig.arguments, status=2)
    rig.start("--wait")
    rig.wait_for_state("running")
    assert [warning["code"] for warning in rig.daemon.status()["warnings"]] == ["fitting_kept"]
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist within the limits")
    assert not any(rig.chip.pulses()[1:])
    emghand("models", "--back", *rig.arguments)
    assert (rig.config.read_text(), rig.daemon.status()["warnings"]) == (CALIBRATED, [])


def test_the_servos_section_can_be_removed_on_purpose(emghand, rig):
    started(rig, template().replace("speed: 360", "speed: 200"))
    rig.config.write_text("# The reference hand\n")
    emghand("reload", *rig.arguments, status=2)
    emghand("reload", "--confirm", *rig.arguments)
    emghand("reload", *rig.arguments)


def test_a_damaged_model_gives_way_to_the_last_that_worked(rig):
    started(rig)
    rig.stop()
    rig.model.write_bytes(b"\0" * 100)
    rig.start("--wait")
    rig.wait_for_state("running")
    assert rig.daemon.status()["warnings"][0]["code"] == "fitting_kept"


def test_a_pause_ends_when_its_task_stops_answering_and_not_before(rig):
    started(rig)
    with Client(rig.socket) as client:
        client.ask("pause", lease_s=3)
        for _ in range(40):
            assert client.ask("status")["paused"]
            time.sleep(0.1)
        rig.wait_for(lambda: not rig.daemon.status()["paused"], "the pause to end")
        with pytest.raises(NotRunning):
            client.ask("jog", angles={"thumb": 90})


def test_a_refit_that_hangs_lets_the_hand_go_on(rig):
    started(rig)
    before = rig.model.read_bytes()
    command = [sys.executable, "-m", "emghand", "refit", "--guided", *rig.arguments]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as task:
        rig.wait_for(lambda: rig.at_pose("fist"), "the hand to show a fist")
        task.send_signal(signal.SIGSTOP)
        try:
            rig.wait_for(lambda: not rig.daemon.status()["paused"], "the pause to end")
            rig.wait_for_state("running")
            rig.wearer.make("okay")
            rig.wait_for(lambda: rig.at_pose("okay"), "the wearer's own grip")
        finally:
            task.send_signal(signal.SIGCONT)
        assert "Traceback" not in task.communicate()[1]
    assert (task.returncode > 0, rig.model.read_bytes()) == (True, before)
    with open_door(rig.source, "another task"):
        pass


@pytest.mark.parametrize(("number", "says"), [(signal.SIGKILL, "ended early"), (signal.SIGSTOP, "stalled")])
def test_training_that_dies_or_stalls_before_it_has_read_its_work_ends_the_task(monkeypatch, number, says):
    monkeypatch.setattr(background_training, "STALLED_S", 1)

    def progress(done):
        for child in multiprocessing.active_children():
            os.kill(child.pid, number)

    with pytest.raises(EmghandError, match=says):
        background_training.apart(progress, dict, bytes(5_000_000))
