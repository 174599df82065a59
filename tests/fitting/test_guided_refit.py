import math
import os
import signal
import subprocess
import sys
from collections import deque
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.control.factory import controller_for
from emghand.control.model import load_model, save_model
from emghand.daemon.core import Listener
from emghand.daemon.status import describe
from emghand.errors import EmghandError, InputError
from emghand.fitting import guided_refit as guided
from emghand.fitting.door import open_door
from emghand.fitting.following import NotFollowed
from emghand.fitting.going_back import go_back, listing
from emghand.ipc import priority
from emghand.recordings.reading import read_recording
from emghand.training.evaluation import evaluate

MOVED = ("okay", "fist", "paper")  # the wearer's grips once the sensors have changed places
DIRECT = "mode: direct, direct: {sample_rate: 200, channels: 2, open_channel: 2, close_threshold: 900}"


class SimulatedDaemon(Listener):
    """The real core on its own clock, behind a client's methods. Its wearer copies the hand, and sees nothing else."""

    def __init__(self, source, wearer, model):
        self.source, self.wearer, self.signals = source, wearer, []
        self.rig = SimulatedRig(source.load(), model, wearer)
        self.reaction_s, self.makes = 0.3, lambda shown: shown
        self.rig.run(3)
        self._events, self._count, self._shown, self._seen_at = deque(), 0, "rest", 0
        self.rig.core.listener = self

    def __enter__(self):
        return self

    def __exit__(self, *error):
        return

    def on_samples(self, values):
        self._events.append({"type": "samples", "first": self._count, "values": values.tolist()})
        self._count += len(values)

    def pause(self):
        self.rig.pause()

    def renew(self):
        return

    def ask(self, command, **arguments):
        if command == "jog":
            self.rig.core.jog(arguments["angles"], self.rig.now, fast=arguments["fast"])
        elif command == "signal":
            self.signals.append(arguments["name"])
        return describe(self.rig.core)

    def event(self, seconds):
        if not self._events:
            self.rig.run(0.08)
            self._events.append({"type": "status", **(status := describe(self.rig.core))})
            self._copy(status["angles"])
        return self._events.popleft()

    def _copy(self, angles):
        for name in ("rest", *self.wearer.grips):
            pose = self.rig.core.settings.pose(name)
            if name != self._shown and math.dist(pose.values(), angles.values()) < 5:
                self._shown, self._seen_at = name, self.rig.now
        if self.rig.now - self._seen_at >= self.reaction_s:
            self.wearer.make(self.makes(self._shown))


@pytest.fixture
def hand(monkeypatch, tmp_path):
    def hand(wearer, control="", model=None):
        (config := tmp_path / "emghand.yaml").write_text(
            f"control: {{{control}}}\ndaemon: {{socket: socket, data_dir: data}}\n"
        )
        if model:
            save_model(model, tmp_path / "hand.model")
        daemon = SimulatedDaemon(SettingsSource(config), wearer, model)
        monkeypatch.setattr(guided, "Client", lambda socket: daemon)
        monkeypatch.setattr(guided, "some_daemon", lambda source: nullcontext(None))
        monkeypatch.setattr(guided, "apart", lambda progress, work, *arguments: work(progress, *arguments))
        return daemon

    return hand


def two_sites(**options):
    return Wearer(rate=200, channels=2, grips=("fist", "paper"), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("style", "reaction_s"), [("pose", 0.0), ("velocity", 2.5)])
def test_a_model_is_refitted_for_a_quick_or_a_slow_wearer_among_noisy_servos(hand, model, style, reaction_s):
    named = model.manifest.signal.model_copy(update={"names": ["ch1", "ch2", "ch3"]})
    model = replace(model, manifest=model.manifest.model_copy(update={"signal": named}))
    daemon = hand(Wearer(grips=MOVED), f"style: {style}", model)
    daemon.reaction_s = reaction_s
    daemon.rig.board.inject("servo_noise")
    done = guided.guided_refit(daemon.source)
    settings = daemon.source.load()
    later, refitted = Wearer(grips=MOVED, seed=5).practise(2), load_model(settings.control.model)
    assert done.before < 50 < 90 < done.after
    assert refitted.manifest.signal.names == named.names
    assert evaluate([later], lambda: controller_for(refitted)).summary()["clean"] == 100
    assert daemon.signals == ["done"]
    assert [(entry.how, entry.in_use) for entry in listing(daemon.source)] == [
        ("guided refit", True),
        ("trained", False),
    ]
    # The servos add 200 counts to every channel, and the quietest channel of any grip is under 170.
    (kept,) = (settings.daemon.data_dir / "recordings").iterdir()
    assert read_recording(kept).samples.min(axis=1).max() < 190


@pytest.mark.slow
def test_a_grip_is_added_with_none_of_the_others_asked_for(hand, model):
    grips, asked = ("fist", "paper", "okay", "scissors"), set()
    daemon = hand(Wearer(grips=grips), "", model)
    assert guided.teach_grip(daemon.source, "scissors", lambda prompt: asked.add(prompt.gesture)).right > 90
    settings = daemon.source.load()
    later, taught = Wearer(grips=grips, seed=5).practise(2), load_model(settings.control.model)
    assert evaluate([later], lambda: controller_for(taught)).summary()["clean"] == 100
    assert (asked, listing(daemon.source)[0].how) == ({"rest", "scissors"}, "scissors added")


@pytest.mark.parametrize("style", ["pose", "velocity"])
def test_direct_control_gets_thresholds_that_work(hand, style):
    daemon = hand(two_sites(), f"style: {style}, {DIRECT}")
    done = guided.guided_refit(daemon.source)
    direct = daemon.source.load().control.direct
    assert (direct.close_channel, direct.open_channel) == (1, 2)
    # Each gesture reaches about 610 on its own channel, and 130 on the other.
    assert 170 < direct.close_threshold < 260
    assert 170 < direct.open_threshold < 260
    assert done.before < 70 < 95 < done.after
    assert daemon.signals == ["done"]


def test_two_sensors_that_have_changed_places_are_followed(hand):
    daemon = hand(Wearer(rate=200, channels=2, grips=("paper", "fist")), DIRECT)
    guided.guided_refit(daemon.source)
    direct = daemon.source.load().control.direct
    assert (direct.close_channel, direct.open_channel) == (2, 1)


@pytest.mark.parametrize(
    ("makes", "says"),
    [
        (lambda shown: "rest", "No muscle worked when fist"),
        (lambda shown: "rest" if shown == "rest" else "fist", "too alike"),
    ],
)
def test_a_wearer_who_does_not_follow_changes_nothing(hand, makes, says):
    daemon = hand(two_sites(), DIRECT)
    daemon.makes, before = makes, daemon.source.path.read_text()
    daemon.rig.board.inject("servo_noise")
    with pytest.raises(NotFollowed, match=says):
        guided.guided_refit(daemon.source)
    assert (daemon.source.path.read_text(), daemon.signals) == (before, ["failed"])


def test_an_arm_that_never_relaxes_changes_nothing(hand):
    daemon = hand(two_sites(), DIRECT)
    daemon.makes = lambda shown: daemon.wearer.gesture if shown == "rest" else shown
    with pytest.raises(NotFollowed, match="did not relax"):
        guided.guided_refit(daemon.source)


def test_a_grip_that_is_missed_once_is_shown_again(hand):
    daemon = hand(two_sites(), DIRECT)
    notes = set()
    daemon.makes = lambda shown: shown if "No muscle was seen to work." in notes else "rest"
    guided.guided_refit(daemon.source, lambda prompt: notes.add(prompt.note))
    assert daemon.signals == ["done"]


def test_an_arm_that_tenses_while_it_waits_is_not_taken_to_have_begun(hand):
    daemon = hand(two_sites(), DIRECT.replace("900", "60"))
    daemon.reaction_s, began = 0, {}

    def makes(shown):
        waited = daemon.rig.now - began.setdefault(shown, daemon.rig.now)
        daemon.wearer.effort = 0.08 if waited < 1.7 and shown != "rest" else 1
        for other in set(began) - {shown}:
            del began[other]
        return shown

    daemon.makes = makes
    recording = guided.follow_the_hand(daemon.source.load(), None, ["fist"], lambda prompt: None, 2)
    held = recording.samples[recording.labels == recording.gestures.index("fist"), 0]
    assert np.percentile(held, 20) > 400
    assert len(held) > 2 * 2 * 200


@pytest.mark.slow
def test_one_gesture_for_every_grip_is_not_learnt(model):
    recording = Wearer().perform([("rest", 2), ("fist", 2)] * 6 + [("rest", 2)])
    asked = np.repeat([0, 1, 0, 2, 0, 3] * 2 + [0], 2000).astype(np.int32)
    with pytest.raises(NotFollowed):
        guided.learn_and_test(lambda done: None, model, replace(recording, labels=asked))


def test_a_first_round_that_would_make_the_hand_worse_is_refused():
    """The wearer strains in the first round, which sets the threshold near their usual effort."""
    wearer = Wearer(rate=200, channels=1, grips=["fist"])
    recording = wearer.perform([("rest", 2), ("fist", 3), ("rest", 2), ("fist", 4), ("rest", 2)])
    level = np.repeat([10, 900, 10, 200, 400, 10], [400, 600, 400, 200, 600, 400])[:, None] + recording.samples % 3
    direct = guided.DirectSettings(sample_rate=200, channels=1, close_threshold=100)
    with pytest.raises(guided.NoBetter):
        guided.pick_and_test(direct, replace(recording, samples=level))


def test_it_is_refused_while_something_is_held_and_the_grip_stays(hand):
    daemon = hand(two_sites(), f"style: velocity, {DIRECT.replace('900', '200')}")
    daemon.wearer.make("fist")
    daemon.rig.run(1)
    daemon.wearer.make("rest")
    with pytest.raises(InputError, match="holding"):
        guided.guided_refit(daemon.source)
    daemon.rig.run(1)
    assert (daemon.rig.gesture, daemon.signals) == ("fist", ["failed"])


@pytest.mark.parametrize("done", [0.3, 1])
def test_a_stop_ends_it(hand, done):
    daemon = hand(two_sites(), DIRECT)
    before = daemon.source.path.read_text()

    def show(prompt):
        if prompt.done >= done:
            daemon.rig.core.stop(daemon.rig.now)

    with pytest.raises(EmghandError, match="was stopped"):
        guided.guided_refit(daemon.source, show)
    assert daemon.source.path.read_text() == before


def test_a_refit_of_thresholds_can_be_undone(hand):
    daemon = hand(two_sites(), DIRECT)
    before = daemon.source.path.read_bytes()
    guided.guided_refit(daemon.source)
    assert daemon.source.load().control.direct.close_threshold < 900
    assert "That changed the thresholds" in go_back(daemon.source).text
    assert daemon.source.path.read_bytes() == before


def test_a_second_refit_is_refused_and_signals_nothing(hand):
    daemon = hand(two_sites(), DIRECT)
    with open_door(daemon.source, "a refit"), pytest.raises(InputError, match="under way"):
        guided.guided_refit(daemon.source)
    assert not daemon.signals


def test_thresholds_that_could_not_count_are_refused_before_any_effort(hand):
    daemon = hand(two_sites(), DIRECT)
    fixed = SettingsSource(daemon.source.path, ("control.direct.close_threshold=90",))
    with pytest.raises(InputError, match=r"--set fixes control\.direct\.close_threshold"):
        guided.guided_refit(fixed, pytest.fail)


def test_the_priority_of_the_daemon_is_dropped(monkeypatch):
    """Few machines let a test take real-time priority, so the kernel's answers are stood in for."""
    now = {"policy": os.SCHED_RR, "nice": -10}
    monkeypatch.setattr(os, "sched_getscheduler", lambda thread: now["policy"])
    monkeypatch.setattr(os, "sched_setscheduler", lambda thread, policy, _: now.update(policy=policy))
    monkeypatch.setattr(os, "getpriority", lambda which, thread: now["nice"])
    monkeypatch.setattr(os, "setpriority", lambda which, thread, nice: now.update(nice=nice))
    priority.give_way_to_the_hand()
    assert now == {"policy": os.SCHED_OTHER, "nice": 0}


@pytest.mark.slow
def test_killed_while_the_hand_shows_a_grip_it_leaves_a_hand_that_runs(rig):
    rig.start()
    rig.wait_for_state("running")
    before = rig.model.read_bytes()
    command = [sys.executable, "-m", "emghand", "refit", "--guided", *rig.arguments]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as refit:
        rig.wait_for(lambda: rig.at_pose("fist"), "the hand to show a fist")
        refit.send_signal(signal.SIGKILL)
    rig.wait_for_state("running")
    rig.wearer.make("okay")
    rig.wait_for(lambda: rig.at_pose("okay"), "the wearer's own grip")
    assert rig.model.read_bytes() == before
    with open_door(rig.source, "another"):
        pass
