"""No command but a stop ends a held grip. One that needs the hand still is refused until it is empty."""

import os
import signal

import pytest

from emghand.config.loading import load_settings
from emghand.control.factory import controller_for, load_controller
from emghand.daemon.reload import require_grip_kept
from emghand.errors import InputError
from emghand.fitting.jogging import Jogger
from emghand.fitting.live_samples import open_feed
from emghand.ipc.client import Client, ask
from tests.daemon.rigs import in_a_fist, running

LATCH, DIRECT = "control.latch_until=paper", "control.mode=direct"
HOLDING = "holding a grip (fist). Put the object down"


def reload(rig, model, *overrides):
    settings = load_settings(None, overrides)
    control = settings.control
    controller = controller_for(model, control) if control.needs_model else load_controller(control)
    require_grip_kept(rig.core, settings, controller)
    rig.core.configure(settings, controller, rig.now)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([], "control.latch_until"),
        (["control.latch_until=okay"], "control.latch_until"),
        ([LATCH, DIRECT, "control.direct.close_gesture=okay"], "no gesture 'fist'"),
        ([LATCH, DIRECT, "control.direct.channels=2"], "another signal"),
        ([LATCH, DIRECT, "control.direct.sample_rate=500"], "another signal"),
        ([LATCH, DIRECT, "control.direct.signal=raw"], "another signal"),
        ([LATCH, "servos.index.reverse=true"], "servos.index.reverse"),
        ([LATCH, "safety.max_hold_s=1"], "safety.max_hold_s"),
    ],
)
@pytest.mark.slow
def test_a_reload_that_would_end_a_grip_waits_for_an_empty_hand(model, changes, cause):
    rig, wearer = in_a_fist(model, LATCH)
    with pytest.raises(InputError, match=f"Put the object down.*{cause}"):
        reload(rig, model, *changes)
    wearer.make("paper")
    assert rig.run(2, lambda: max(rig.chip.pulses()[:5]) < 510)
    reload(rig, model, *changes)
    reload(running(model, LATCH)[0], model, *changes)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([LATCH], [LATCH]),
        ([LATCH], [LATCH, DIRECT]),
        ([LATCH], [LATCH, "control.caution=high", "control.rest_threshold=900", "servos.index.speed=90"]),
        ([LATCH, "safety.max_hold_s=30"], [LATCH, "safety.max_hold_s=60"]),
        ([], [LATCH]),
    ],
)
def test_a_reload_that_keeps_the_grip_is_taken(model, before, after):
    rig, wearer = in_a_fist(model, *before)
    reload(rig, model, *after)
    wearer.make("rest")
    assert rig.run(3, lambda: rig.chip.pulses()[1] < 2490) is None


@pytest.mark.parametrize("overrides", [[], [LATCH], [DIRECT]])
def test_resume_keeps_a_grip(model, overrides):
    rig, _ = in_a_fist(model, *overrides)
    rig.core.resume(rig.now)
    assert rig.run(5, lambda: rig.chip.pulses()[1] < 2490) is None


@pytest.fixture
def latched(rig):
    """The real daemon, with a fist latched and the arm relaxed. The test fails if a pulse changes after that."""
    rig.config.write_text("control: {latch_until: paper}")
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist") and rig.daemon.status()["angles"] == rig.settings.pose("fist"), "a fist")
    rig.wearer.make("rest")
    wait_for_decisions(rig)
    writes = rig.pulse_log.read_text()
    yield rig
    wait_for_decisions(rig)
    status = rig.daemon.status()
    assert (status["state"], status["gesture"], rig.pulse_log.read_text()) == ("running", "fist", writes)


def wait_for_decisions(rig):
    count = len(rig.decisions())
    rig.wait_for(lambda: len(rig.decisions()) > count + 15, "more decisions")


def test_the_socket_refuses_whatever_would_drop_it(latched):
    with Client(latched.socket) as client:
        for command in ("pause", "lend_port", "jog"):
            with pytest.raises(InputError, match="Put the object down"):
                client.ask(command, angles={"index": 0})
        for command in ("resume", "last_grip", "reload", "stream"):
            client.ask(command)
        latched.config.write_text("{}")
        with pytest.raises(InputError, match=r"control\.latch_until"):
            client.ask("reload")
        wait_for_decisions(latched)
        assert client.ask("status")["port"]


@pytest.mark.slow
def test_each_task_says_why_it_cannot_start_and_leaves_nothing(latched, emghand, recording_file):
    rig, settings = latched, latched.config.read_text()
    for task in (
        ["detect", "--save"],
        ["record", "-o", rig.folder / "new.csv"],
        ["calibrate"],
        ["motion-test"],
        ["replay", recording_file, "--play"],
    ):
        assert HOLDING in emghand(*task, *rig.arguments, status=2, input="q").stderr
    findings = emghand("doctor", "--servo-noise", *rig.arguments, status=1).stdout.splitlines()
    failed = [line for line in findings if line.startswith("FAIL")]
    assert len(failed) == 2 and all("could not be" in line and HOLDING in line for line in failed)
    assert (rig.config.read_text(), (rig.folder / "new.csv").exists()) == (settings, False)


def test_a_refused_jog_is_not_renewed(latched):
    jogger = Jogger(latched.socket, 30)
    with pytest.raises(InputError, match="Put the object down"):
        jogger.move({"index": 0})
    assert jogger._client is None


def test_a_pause_binds_before_it_is_answered_and_an_opened_hand_may_be_paused(rig):
    rig.config.write_text("control: {latch_until: paper}")
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("paper")
    rig.wait_for(lambda: ask(rig.socket, "status")["gesture"] == "paper", "an open hand")
    with Client(rig.socket) as client:
        status = client.ask("pause")
    assert (status["state"], status["gesture"]) == ("starting", "rest")


def test_a_grip_taken_while_a_reload_is_loading_still_refuses_it(rig):
    rig.config.write_text("control: {latch_until: paper}")
    rig.start()
    rig.wait_for_state("running")
    rig.config.unlink()
    os.mkfifo(rig.config)
    rig.daemon.process.send_signal(signal.SIGHUP)
    with rig.config.open("w") as slow_settings:
        rig.wearer.make("fist")
        rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
        slow_settings.write("control: {latch_until: null}")
    rig.wait_for(lambda: "control.latch_until changes" in rig.daemon.log, "the refusal", 20)


def test_a_stop_is_the_way_out_for_a_hand_that_will_not_open(rig):
    rig.config.write_text("control: {latch_until: paper}")
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    ask(rig.socket, "stop")
    with open_feed(rig.settings) as feed:
        assert len(feed.read().values)
    assert ask(rig.socket, "lend_port")["paused"]
