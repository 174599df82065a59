"""Knocks, servo noise, a stepping rest level and a tiring hold, all synthetic, and the grips that resemble them."""

from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.random_trials import THRESHOLDS
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.troubles import knock
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.factory import controller_for, load_controller
from emghand.daemon.health.monitor import Monitor
from emghand.daemon.status import describe
from emghand.dsp.knocks import KnockRemover
from tests.daemon.rigs import running

LATCH = "control.latch_until=paper"


class Hand:
    """A running rig that notes each change of grip."""

    def __init__(self, model, *overrides):
        self.rig, self.wearer = running(model, *overrides)
        self.board, self.changes, self.faults = self.rig.board, [], set()

    def do(self, gesture, seconds):
        self.wearer.make(gesture)
        self.rig.run(seconds, self._note)
        return self

    def warnings(self):
        return {warning["code"]: warning["message"] for warning in describe(self.rig.core)["warnings"]}

    def _note(self):
        if self.rig.gesture != ["rest", *self.changes][-1]:
            self.changes.append(self.rig.gesture)
        self.faults |= {self.rig.fault_code} - {None}


@pytest.fixture(params=["envelope", "raw"])
def kind(request):
    return request.param


@pytest.fixture(params=["pattern", "direct"])
def hand(request, kind, model, raw_model):
    """Makes one, for each kind of signal in each mode."""
    levels = [f"{site}_threshold={THRESHOLDS[kind] / 2}" for site in ("close", "open")]
    direct = ["control.mode=direct", *(f"control.direct.{t}" for t in (f"signal={kind}", "open_channel=2", *levels))]
    mode = direct if request.param == "direct" else []
    return lambda *overrides: Hand(raw_model if kind == "raw" else model, *mode, *overrides)


@pytest.mark.parametrize("held", ["rest", "fist", "latched"])
@pytest.mark.slow
def test_a_knock_changes_nothing(hand, held):
    hand = hand(*[LATCH] * (held == "latched")).do("rest" if held == "rest" else "fist", 1.5)
    meant = "fist" if held == "fist" else "rest"
    before = list(hand.do(meant, 1.5).changes)
    for channel, height in [(channel, height) for channel in (1, 2, 3) for height in (250, 380, 800)]:
        hand.board.inject("knock", channel, height)
        hand.do(meant, 2.2)
    assert hand.changes == before == ["fist"] * (held != "rest")


@pytest.mark.parametrize("edge_s", [0.005, 0.008])
@pytest.mark.parametrize("rate", [200, 500, 1000])
def test_the_knocks_of_a_walk_are_no_fault_however_they_fall_between_two_looks(rate, edge_s):
    settings = load_settings(None, ["control.mode=direct", f"control.direct={{sample_rate: {rate}, channels: 1}}"])
    for late_s in np.arange(0.048, 0.1, 0.008):
        monitor, times = (
            Monitor(load_controller(settings.control).reader, settings),
            np.arange(3 * rate) / rate - late_s,
        )
        knocks = 400 * np.minimum(1, times % 0.5 / edge_s) * np.exp(-(times % 0.5) / 0.1) * (times > 1)
        for block in np.rint(10 + knocks + np.random.default_rng(0).normal(0, 1.5, len(times))).reshape(30, -1, 1):
            monitor.add(block)
            assert monitor.sensors.problem is None


def test_a_knock_takes_no_grip_in_a_replay_either_even_with_no_second_network(model, monkeypatch):
    model = replace(model, manifest=model.manifest.model_copy(update={"rejection": None}))
    samples = Wearer(seed=4).perform([("rest", 3)]).samples
    samples[:, 2] += knock(np.arange(len(samples)) / 1000 - 1.5, 800)
    assert {d.gesture for d in controller_for(model).push(samples)} == {"rest"}
    monkeypatch.setattr(KnockRemover, "__call__", lambda remover, window, windower: window)
    assert "okay" in {d.gesture for d in controller_for(model).push(samples)}


@pytest.mark.parametrize("ramp_s", [0.015, 0.03])
@pytest.mark.slow
def test_a_brisk_grip_is_no_knock(hand, kind, ramp_s):
    hand = hand()
    hand.wearer._ramp_s = ramp_s
    for _ in range(4):
        hand.wearer.make("fist")
        assert hand.rig.run(0.25, lambda: hand.rig.gesture == "fist")
        hand.do("fist", 1).do("rest", 2)


def test_opening_a_latch_takes_as_long_as_a_swap(hand):
    hand = hand(LATCH).do("fist", 1.5).do("rest", 2).do("paper", 0.15).do("rest", 2)
    assert hand.changes == ["fist"]
    assert hand.do("paper", 0.8).changes == ["fist", "paper"]


@pytest.mark.parametrize("amount", [200, 450, 4000])
@pytest.mark.slow
def test_servo_noise_makes_no_loop_and_is_named(hand, amount):
    hand = hand()
    hand.board.inject("servo_noise", amount=amount)
    for _ in range(2):
        hand.do("fist", 2).do("rest", 4)
    assert (hand.changes, hand.faults) == (["fist", "rest"] * 2, set())
    assert "ground wire of their own" in hand.warnings()["servo_noise"]
    hand.board.clear("servo_noise")
    assert not hand.do("fist", 2).do("rest", 2).warnings()


def test_noise_that_swamps_a_slow_move_is_not_blamed_on_the_electrodes(model):
    hand = Hand(model)
    hand.board.inject("servo_noise", amount=1023)
    hand.do("fist", 2).do("rest", 3).rig.reload(load_settings(None, ["servos.index.speed=40"]))
    assert hand.do("fist", 3).faults == {"servo_noise"}


def test_a_quiet_hand_takes_the_next_grip_while_it_is_still_opening(hand):
    hand = hand().do("fist", 1.5)
    hand.wearer.make("rest")
    hand.rig.run(2, lambda: hand.rig.gesture == "rest")
    hand.do("rest", 0.25).wearer.make("paper")
    assert hand.rig.run(0.5, lambda: hand.rig.gesture == "paper")
    assert not hand.do("paper", 1).do("rest", 2).warnings()


@pytest.mark.parametrize("amount", [120, 200, 380])
@pytest.mark.parametrize("kind", ["envelope"])
@pytest.mark.slow
def test_a_rest_level_that_steps_up_is_taken_for_rest_or_named(hand, amount):
    hand = hand().do("fist", 1.5).do("rest", 2)
    hand.board.inject("rest_step", 1, amount)
    assert hand.do("rest", 10).changes == ["fist", "rest"]
    if amount < 250:
        assert "Channel 1" in hand.warnings()["rest_taken"]
        assert hand.do("fist", 1).do("rest", 1.5).do("paper", 1).changes[-3:] == ["fist", "rest", "paper"]
    else:
        assert (hand.rig.fault_code, "Channel 1" in hand.rig.core.safety.fault.message) == ("rest_step", True)
    hand.board.clear("rest_step")
    assert (hand.do("rest", 3).warnings(), hand.rig.core.safety.state) == ({}, "running")
    assert hand.do("fist", 0.5).rig.gesture == "fist"


@pytest.mark.parametrize(("kind", "hand"), [("raw", "direct")], indirect=True)
def test_raw_noise_that_could_be_a_muscle_keeps_its_grip_until_a_stop_and_a_resume(hand):
    hand = hand()
    hand.board.inject("rest_step", 1, 200)
    core = hand.do("rest", 12).rig.core
    assert (hand.changes, hand.faults) == (["fist"], set())
    core.resume(hand.rig.now)
    assert hand.do("rest", 2).changes == ["fist"]
    core.stop(hand.rig.now)
    core.resume(hand.do("rest", 1).rig.now)
    assert (hand.do("rest", 10).rig.gesture, core.safety.state) == ("rest", "running")
    assert hand.do("paper", 1).do("rest", 2).changes == ["fist", "rest", "paper", "rest"]
    hand.board.clear("rest_step")
    assert not hand.do("rest", 2).warnings()


def test_a_reload_that_turns_the_checks_off_forgets_the_rest_that_they_learnt(model):
    hand = Hand(model, "control.mode=direct")
    hand.board.inject("rest_step", 1, 200)
    assert (hand.do("rest", 3).changes, list(hand.warnings())) == ([], ["rest_taken"])
    hand.rig.reload(load_settings(None, ["control.mode=direct", "safety.check_sensors=false"]))
    assert (hand.do("rest", 1).changes, hand.warnings()) == (["fist"], {})


def test_resume_takes_a_large_step_for_rest(model):
    hand = Hand(model)
    hand.board.inject("rest_step", 3, 300)
    hand.do("rest", 4).rig.core.resume(hand.rig.now)
    assert hand.do("rest", 3).do("fist", 1).changes == ["fist"]


def test_a_step_that_is_there_at_boot_is_found_too(model):
    rig = SimulatedRig(load_settings(None), model, Wearer(seed=2))
    rig.board.inject("rest_step", 3, 200)
    assert rig.run(5, lambda: rig.core.safety.state == "running" and rig.core.warnings)


def test_a_low_stuck_level_is_taken_for_rest_but_never_without_a_warning(model):
    hand = Hand(model)
    hand.board.inject("stuck", 3, 150)
    for _ in range(4):
        assert "Channel 3" in hand.do("rest", 3).do("fist", 3).warnings()["rest_taken"]
    assert set(hand.changes) <= {"fist", "rest"}


@pytest.mark.parametrize("share", [1, 0.5, 0.3])
@pytest.mark.slow
def test_a_long_hold_keeps_its_grip_as_it_tires_and_still_lets_go(hand, kind, share):
    """Each threshold is about half of the fresh grip's level, so the tired one sinks well under it."""
    threshold = THRESHOLDS[kind]
    hand = hand(f"control.rest_threshold={threshold / 2}", f"control.direct.close_threshold={threshold * 1.1}")
    hand.board.inject("tiring", amount=share)
    assert (hand.do("fist", 25).changes, hand.faults, hand.warnings()) == (["fist"], set(), {})
    assert hand.do("rest", 1).changes == ["fist", "rest"]


def test_a_tired_arm_can_still_change_its_mind(hand):
    hand = hand()
    hand.board.inject("tiring", amount=0.6)
    assert hand.do("fist", 20).do("paper", 1.5).changes == ["fist", "paper"]


def test_an_arm_that_is_gripping_at_boot_is_not_taken_for_its_rest_level(raw_model):
    wearer = Wearer("raw", seed=2)
    wearer.make("fist")
    rig = SimulatedRig(load_settings(None), raw_model, wearer)
    rig.run(1.5)
    wearer.make("rest")
    rig.run(2)
    for grip in ("paper", "okay"):
        wearer.make(grip)
        assert rig.run(0.5, lambda grip=grip: rig.gesture == grip)
        assert rig.run(5, lambda grip=grip: rig.gesture != grip) is None
        wearer.make("rest")
        rig.run(2)
    assert rig.core.faults == 0


def test_a_step_that_takes_a_second_to_form_may_take_a_grip_but_is_found(model):
    hand = Hand(model)
    for tenth in range(1, 21):
        hand.board.inject("rest_step", 1, 10 * tenth)
        hand.do("rest", 0.05)
    assert hand.rig.run(4, lambda: hand.rig.fault_code or hand.warnings())
    hand.do("rest", 6)
    assert (hand.rig.gesture, hand.rig.core.safety.state, list(hand.warnings())) == ("rest", "running", ["rest_taken"])
