"""Only `resume`, or a power cycle, ends a stop."""

import signal
from pathlib import Path

import pytest

from emghand.bench.wearer import Wearer
from emghand.ipc.client import ask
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
