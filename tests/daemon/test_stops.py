"""Only `resume`, or a power cycle, ends a stop."""

import ctypes
import os
import signal
from pathlib import Path

import pytest

from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource, load_settings
from emghand.errors import EmghandError
from emghand.ipc import paths
from emghand.ipc.client import ask
from emghand.ipc.stopping import StopMark, stop
from emghand.recordings.writing import write_recording


def stop_in_a_fist(rig):
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    ask(rig.socket, "stop")
    rig.wearer.make("rest")


def state_after_a_restart(rig):
    rig.start()
    rig.wait_for(lambda: len(rig.decisions()) > 20 and rig.daemon.status(), "a few decisions")
    return rig.daemon.status()["state"]


def test_a_clean_restart_keeps_a_stop_and_a_power_cycle_ends_it(rig):
    stop_in_a_fist(rig)
    assert rig.stop() == 0
    writes = rig.pulse_log.read_text()
    rig.decisions_file.unlink()
    assert (state_after_a_restart(rig), rig.pulse_log.read_text()) == ("stopped", writes)
    rig.stop()
    Path(f"{rig.socket}.stopped").write_text("the identity of an earlier boot")
    rig.start()
    rig.wait_for_state("running")


def test_resume_ends_a_stop_while_no_daemon_runs(rig, emghand):
    stop_in_a_fist(rig)
    rig.stop()
    assert "stop is lifted" in emghand("resume", *rig.arguments).stdout
    assert "No daemon" in emghand("resume", *rig.arguments, status=1).stderr
    rig.start()
    rig.wait_for_state("running")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGCONT])
@pytest.mark.slow
def test_a_frozen_daemon_is_stopped_too_whether_it_wakes_or_is_replaced(rig, emghand, ending):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    rig.daemon.process.send_signal(signal.SIGSTOP)
    emghand("stop", *rig.arguments)
    assert not any(rig.chip.pulses())
    writes = rig.pulse_log.read_text()
    rig.daemon.process.send_signal(ending)
    if ending == signal.SIGKILL:
        rig.stop()
        rig.start()
    rig.wait_for_state("stopped")
    assert rig.pulse_log.read_text() == writes


def test_the_unit_keeps_the_folder_that_holds_the_mark():
    assert (
        "RuntimeDirectoryPreserve=yes" in (Path(__file__).resolve().parents[2] / "deploy/emghand.service").read_text()
    )


@pytest.fixture
def one_fist(tmp_path):
    write_recording(Wearer(seed=2).perform([("rest", 0.5), ("fist", 1.5)]), tmp_path / "fist.csv")
    return tmp_path / "fist.csv"


@pytest.mark.parametrize("daemon_runs", [True, False])
@pytest.mark.slow
def test_replay_plays_through_the_daemon(rig, emghand, one_fist, daemon_runs):
    if daemon_runs:
        rig.start()
        rig.wait_for_state("running")
    emghand("replay", one_fist, "--play", *rig.arguments)
    index = [int(row.split(",")[2]) for row in rig.pulse_log.read_text().split()[1:] if row.split(",")[1] == "1"]
    assert max(index) == pytest.approx(2500, abs=3)
    assert [pulse for pulse in index if pulse][-1] == pytest.approx(833, abs=3)
    assert daemon_runs or not any(rig.chip.pulses())


def test_replay_moves_nothing_after_a_stop_or_without_a_pose(rig, emghand, one_fist):
    stop_in_a_fist(rig)
    rig.stop()
    writes = rig.pulse_log.read_text()
    assert "stopped" in emghand("replay", one_fist, "--play", *rig.arguments, status=2).stderr
    rig.config.write_text("poses: {paper: {}}")
    assert "no pose for the gesture 'fist'" in emghand("replay", one_fist, "--play", *rig.arguments, status=2).stderr
    assert rig.pulse_log.read_text() == writes


def as_an_ordinary_user():
    """Root passes every permission check, so a child of root first gives that power up."""
    drop_capability, dac_override, dac_read_search = 24, 1, 2
    for capability in (dac_override, dac_read_search) if os.geteuid() == 0 else ():
        assert ctypes.CDLL(None).prctl(drop_capability, capability, 0, 0, 0) == 0


@pytest.fixture
def run_folder(rig):
    """The socket's own folder, like the service's, and the options that lead to it."""
    (folder := rig.folder / "run").mkdir()
    rig.socket = folder / "socket"
    rig.source = SettingsSource(rig.config, (*rig.source.overrides, f"daemon.socket={rig.socket}"))
    yield folder
    folder.chmod(0o700)


@pytest.mark.parametrize("command", ["stop", "release"])
def test_a_user_who_may_not_open_the_socket_is_told_that_the_stop_may_not_last(rig, emghand, run_folder, command):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    rig.socket.chmod(0)
    run_folder.chmod(0o555)
    done = emghand(command, *rig.arguments, status=1, preexec_fn=as_an_ordinary_user)
    assert (done.stdout, "may not last" in done.stderr, "usermod" in done.stderr) == ("", True, True)


@pytest.mark.parametrize(("command", "number"), [("stop", "SIGSTOP"), ("release", "SIGSTOP"), ("stop", "SIGKILL")])
@pytest.mark.slow
def test_a_stop_that_cannot_be_marked_ends_the_pulses_and_says_so(rig, emghand, run_folder, command, number):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    rig.daemon.process.send_signal(signal.Signals[number])
    run_folder.chmod(0o555)
    done = emghand(command, *rig.arguments, status=1, preexec_fn=as_an_ordinary_user)
    assert (done.stdout, "may not last" in done.stderr, any(rig.chip.pulses())) == ("", True, False)


def test_a_daemon_that_cannot_mark_a_stop_says_so(rig, run_folder):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    run_folder.rename(moved := rig.folder / "moved")
    with pytest.raises(EmghandError, match="restart"):
        ask(moved / "socket", "stop")
    assert (ask(moved / "socket", "status")["state"], any(rig.chip.pulses())) == ("stopped", False)
    moved.rename(run_folder)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.slow
def test_a_stop_between_a_crash_and_the_restart_binds_the_next_daemon(rig, emghand, ending):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    rig.stop(ending)
    assert "Stopped" in emghand("stop", *rig.arguments).stdout
    assert not any(rig.chip.pulses())
    emghand("release", *rig.arguments)  # as systemd does
    rig.decisions_file.unlink()
    assert (state_after_a_restart(rig), any(rig.chip.pulses())) == ("stopped", False)


def test_a_release_with_no_daemon_says_that_it_binds_none(rig, emghand):
    assert "emghand stop" in emghand("release", *rig.arguments).stdout
    rig.start()
    rig.wait_for_state("running")


def test_a_running_daemon_obeys_a_mark_that_came_with_no_request(rig):
    rig.start()
    rig.wait_for_state("running")
    StopMark(rig.socket).set()
    rig.wait_for(lambda: rig.daemon.status()["state"] == "stopped", "the stop", 20)


@pytest.mark.parametrize("command", ["stop", "release"])
@pytest.mark.slow
def test_a_daemon_on_another_socket_is_not_called_stopped(rig, emghand, command):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    done = emghand(command, *rig.arguments, f"--set=daemon.socket={rig.folder}/other", status=1)
    assert (done.stdout, "Another emghand" in done.stderr) == ("", True)


def test_a_stop_that_the_installed_service_would_not_see_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setattr(paths, "SERVICE_RUN", tmp_path / "not for this user")
    monkeypatch.setattr(paths, "SERVICE_UNIT", tmp_path / "emghand.service")
    settings = load_settings(None, ["hand.driver=emulated"])
    stop(settings)
    paths.SERVICE_UNIT.touch()
    with pytest.raises(EmghandError, match=r"may not last.*service"):
        stop(settings)
