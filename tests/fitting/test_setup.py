import json
import signal
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import asdict, replace

import numpy as np
import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sensor_board import Board
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource, template
from emghand.control.factory import load_controller
from emghand.errors import InputError
from emghand.fitting import detect_board, going_back, setup
from emghand.fitting.live_samples import PortFeed
from emghand.training.evaluation import evaluate
from tests.fitting.conftest import SimulatedPort

GRIPS = ("fist", "paper")


@pytest.fixture
def propose(monkeypatch, tmp_path):
    """Runs the first half of setup on a text sketch, on the simulated clock."""

    def propose(wearer, makes=lambda asked: asked, text=""):
        (config := tmp_path / "emghand.yaml").write_text("daemon: {socket: socket, data_dir: data}\n" + text)
        port = SimulatedPort(Board(wearer, TextSketch(), baud=115_200))
        port.path, port.close = "/dev/board", lambda: None
        monkeypatch.setattr(detect_board, "find_sources", lambda name, bus: [port.path])
        monkeypatch.setattr(detect_board, "connected", lambda path, baud: nullcontext(port))
        monkeypatch.setattr(setup, "find_board", lambda *given: detect_board.find_board(*given, lambda: port.now))
        monkeypatch.setattr(setup, "connected", lambda path, baud: nullcontext(port))
        monkeypatch.setattr(setup, "PortFeed", lambda settings, port: PortFeed(settings, port, lambda: port.now))
        source = SettingsSource(config)
        return source, setup.propose(source, lambda prompt: wearer.make(makes(prompt.gesture)))

    return propose


def mixed(matrix, **options):
    """A wearer whose two muscles reach the sensors in these shares."""
    wearer = Wearer(rate=200, channels=2, grips=GRIPS, **options)
    read, noise = wearer.read, np.random.default_rng(0)
    wearer.read = lambda count: np.rint(read(count) @ matrix + noise.uniform(0, 12, (count, 2)))
    return wearer


def clean(source, wearer):
    return evaluate([wearer.practise(3)], lambda: load_controller(source.load().control)).summary()["clean"]


@pytest.mark.parametrize(("kind", "rate"), [("envelope", 200), ("envelope", 20), ("raw", 500)])
@pytest.mark.slow
def test_two_muscles_get_a_site_each_whichever_way_round_they_are_wired(propose, kind, rate):
    source, proposal = propose(Wearer(kind, rate, 2, GRIPS[::-1]))
    assert proposal.controls[0] == "two_sites"
    assert json.loads(json.dumps(asdict(proposal)))["two_sites"]["close_channel"] == 2
    assert source.load().control.mode == "pattern"  # nothing is chosen yet
    setup.accept(source, proposal, "pose")
    assert clean(source, Wearer(kind, rate, 2, GRIPS[::-1], seed=3)) == 100


@pytest.mark.slow
def test_sites_that_cannot_be_told_apart_get_a_model_that_works(propose):
    matrix = np.array([[0.9, 0.8], [0.05, 0.35]])
    source, proposal = propose(mixed(matrix))
    assert (proposal.controls[0], "cannot be told apart" in proposal.text) == ("model", True)
    setup.accept(source, proposal, "pose")
    assert source.load().control.mode == "pattern"
    assert clean(source, mixed(matrix, seed=3)) == 100
    setup.accept(source, proposal, "velocity", "one_site")
    assert load_controller(source.load().control).style.grips == ["power", "pinch", "tripod"]


@pytest.mark.slow
def test_a_faint_sensor_whose_sketch_prints_its_square(propose):
    def squared(seed):
        wearer = Wearer("raw", 500, 1, ["fist"], seed)
        read = wearer.read
        wearer.read = lambda count: np.rint((read(count) - 512) / 8) ** 2
        return wearer

    source, proposal = propose(squared(0), lambda asked: "rest" if asked == "paper" else asked)
    setup.accept(source, proposal, "pose")
    later = replace(squared(3).practise(3), stated_kind="envelope")
    assert evaluate([later], lambda: load_controller(source.load().control)).summary()["clean"] == 100


def test_a_wearer_who_cannot_open_gets_one_site(propose):
    wearer, asked = Wearer(rate=200, channels=2, grips=GRIPS), []

    def makes(gesture):
        asked.extend([gesture] * (asked[-1:] != [gesture]))
        return "rest" if gesture == "paper" and asked.count("paper") > 1 else gesture

    source, proposal = propose(wearer, makes)
    assert (proposal.board.channels, proposal.controls, proposal.one_site.close_channel) == ([1, 2], ["one_site"], 1)
    with pytest.raises(InputError, match="one_site"):
        setup.accept(source, proposal, "pose", "two_sites")


def test_measuring_changes_no_setting_so_cancelling_loses_nothing(propose):
    text = "serial: {channels: [1, 2, 3]}\ncontrol: {mode: direct, direct: {channels: 3, open_channel: 2}}\n"
    source, proposal = propose(Wearer(rate=200, channels=2, grips=GRIPS), text=text)
    assert proposal.board.channels == [1, 2]
    assert source.path.read_text().endswith(text)


@pytest.mark.slow
def test_a_model_in_the_velocity_style_ends_a_latch_and_is_one_step_to_undo(propose):
    source, proposal = propose(Wearer(rate=200, channels=2, grips=GRIPS), text="control: {latch_until: paper}\n")
    setup.accept(source, proposal, "pose", "two_sites")
    before = source.path.read_bytes()
    setup.accept(source, proposal, "velocity", "model")
    assert load_controller(source.load().control).style.by_degrees
    going_back.go_back(source)
    assert (source.path.read_bytes(), source.load().control.model.exists()) == (before, False)


def flick_twice(wearer):
    """Timed by the samples, so that a busy host cannot stretch a flick."""
    read, sent = wearer.read, 0

    def flicking(count):
        nonlocal sent
        if (seconds := sent / wearer.rate) < 1:
            wearer.make("fist" if seconds % 0.5 < 0.2 else "rest")
        sent += count
        return read(count)

    wearer.read = flicking


@pytest.mark.slow
def test_one_sensor_from_nothing_to_a_hand_that_closes_stays_opens_and_changes_grip(tmp_path):
    wearer = Wearer(rate=200, channels=1, grips=["fist"])
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, TextSketch(), baud=115_200):
        rig.config.write_text(template())  # as the installer leaves it, with the service waiting for a model
        rig.start("--wait")
        rig.wait_for(rig.daemon.status, "the daemon")
        command = [sys.executable, "-m", "emghand", "setup", *rig.arguments]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as process:
            for line in process.stderr:
                wearer.make("fist" if "Make a" in line else "rest")
            assert process.wait() == 0, line
            assert "The running hand uses it now." in process.stdout.read()
        settings = rig.source.load()

        def until(what, condition):
            rig.wait_for(lambda: condition(rig.daemon.status()), what, 30)

        def relax(seconds):
            wearer.make("rest")
            end = rig.daemon.status()["counters"]["samples"] + seconds * wearer.rate
            until("the samples", lambda status: status["counters"]["samples"] >= end)

        def at(pose):
            return all(abs(angle - settings.pose(pose)[name]) < 1 for name, angle in rig.angles().items())

        rig.wait_for_state("running")
        wearer.make("fist")
        until("a closed hand", lambda status: at("power"))
        relax(2)
        assert at("power")
        wearer.make("fist")
        until("an open hand", lambda status: status["closure"] == 0)
        relax(1)
        flick_twice(wearer)
        until("the next grip", lambda status: status["selected_grip"] == "pinch")
        relax(1)
        assert at("pinch_open")
        wearer.make("fist")
        until("a pinch", lambda status: at("pinch"))
        assert rig.daemon.status()["counters"]["grips"] == 2
        assert rig.stop(signal.SIGTERM) == 0


def test_a_faint_muscle_on_a_clean_sensor_gets_a_hand_that_works(propose):
    def faint(seed):
        wearer, noise = Wearer(rate=100, channels=1, grips=["fist"], seed=seed), np.random.default_rng(seed)
        read = wearer.read
        wearer.read = lambda count: np.rint(255 + (read(count) - 10) / 30 + noise.normal(0, 0.7, (count, 1)))
        return wearer

    source, proposal = propose(faint(0), lambda asked: "fist" if asked == "fist" else "rest")
    setup.accept(source, proposal, "velocity")
    direct = source.load().control.direct
    assert 258 < direct.close_threshold < 266 and 270 < direct.close_full < 280
    rig = SimulatedRig(source.load(), None, wearer := faint(3), "text")
    for gesture, closure in (("rest", 0), ("fist", 1), ("rest", 1), ("fist", 0), ("rest", 0)):
        wearer.make(gesture)
        rig.run(8 if gesture == "rest" else 1.5)
        assert (rig.core.hand.state.closure, rig.fault_code, rig.core.warnings) == (closure, None, [])


def test_it_ends_with_a_lesson_and_measures_full_effort(propose):
    def measured(activity):
        wearer = Wearer(rate=200, channels=1, grips=["fist"])
        wearer._patterns["ignore"] = np.array([0.4])
        source, proposal = propose(wearer, lambda asked: {"ignore": activity, "paper": "rest"}.get(asked, asked))
        setup.accept(source, proposal, "position")
        return source.load().control.direct

    still, busy = measured("rest"), measured("ignore")
    assert 550 < still.close_full < 700 and still.close_threshold < 240 < 290 < busy.close_threshold


@pytest.mark.slow
def test_a_hand_with_a_wrist_is_asked_for_its_gestures_too(propose):
    wearer = Wearer(rate=200, grips=(*GRIPS, "pronate", "supinate"))
    source, proposal = propose(wearer, text="control: {wrist: {servo: thumb_rotation}}\n")
    done = setup.accept(source, proposal, "velocity", "model")
    assert "pronate" in load_controller(source.load().control).gestures and "turn the wrist" in done.usage[-1]
