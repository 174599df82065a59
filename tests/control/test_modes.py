from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings
from emghand.config.loading import load_settings
from emghand.control.factory import controller_for, load_controller
from emghand.errors import InputError
from emghand.hand.intent import STAY, Order

LATCH = ControlSettings(latch_until="paper")


def taken(decisions):
    return [gesture for gesture, _ in groupby(decision.gesture for decision in decisions)]


def made(*gestures, kind="envelope"):
    """The synthetic wearer's fist is strong on channel 1, and its paper on channel 2."""
    return Wearer(kind, seed=4).perform([(gesture, 1.5) for gesture in gestures]).samples


def intents(controller, samples):
    """What `push` asks of the hand at each window, with its decision."""
    for evidence in controller.read(np.asarray(samples, float)):
        controller.hand.step(intent := controller.intent(evidence), Order.FOLLOW, controller.samples_seen / 1000)
        yield intent, controller.decision(evidence)


def direct(*overrides):
    return load_controller(load_settings(None, [f"control.{text}" for text in ("mode=direct", *overrides)]).control)


def steady(*levels):
    """One second at each pair of site levels."""
    return np.repeat([[close, opening, 0] for close, opening in levels], 1000, axis=0)


def test_a_latched_grip_outlasts_rest_and_other_grips_until_the_opening_gesture(model):
    samples = made("rest", "fist", "rest", "okay", "rest", "paper", "rest", "okay", "rest")
    decisions = controller_for(model, LATCH).push(samples)
    assert taken(decisions) == ["rest", "fist", "paper", "rest", "okay"]
    assert (decisions[-1].gesture, decisions[-1].guess) == ("okay", "rest")


def test_a_gap_keeps_a_latch_and_letting_go_clears_it(model):
    controller = controller_for(model, LATCH)
    controller.push(made("rest", "fist", "rest"))
    controller.skip(100)
    assert taken(controller.push(made("rest"))) == ["fist"]
    controller.hand.step(STAY, Order.EASE, 0)
    assert taken(controller.push(made("rest"))) == ["rest"]


def test_a_latch_that_could_never_open_is_refused(model):
    with pytest.raises(InputError, match=r"never be let go.*fist, okay, paper"):
        controller_for(model, ControlSettings(latch_until="wave"))


def test_effort_sets_the_speed_but_letting_go_is_never_slowed(model):
    def speeds(gain, proportional=True):
        controller = controller_for(model, ControlSettings(proportional=proportional))
        asked = list(intents(controller, gain * made("rest", "fist", "rest")))
        assert taken(decision for _, decision in asked) == ["rest", "fist", "rest"]
        assert {intent.effort for intent, d in asked if d.gesture == "rest"} == {1}
        return np.median([intent.effort for intent, d in asked if d.gesture == "fist"])

    assert 0.2 < speeds(0.5) < speeds(0.75) < speeds(1.4) == speeds(0.5, proportional=False) == 1


@pytest.mark.parametrize(("kind", "threshold"), [("envelope", 250), ("raw", 40)])
def test_two_sites_close_and_open_with_no_model(kind, threshold):
    bars = [f"direct.{site}_threshold={threshold}" for site in ("close", "open")]
    controller = direct("direct.open_channel=2", f"direct.signal={kind}", "model=/nonexistent", *bars)
    assert (controller.gestures, controller.signal.kind) == (("rest", "fist", "paper"), kind)
    decisions = controller.push(made("rest", "fist", "rest", "paper", "fist", "rest", kind=kind))
    assert taken(decisions) == ["rest", "fist", "rest", "paper", "fist", "rest"]


def test_a_site_has_hysteresis_and_a_co_contraction_moves_nothing():
    assert taken(direct().push(steady((120, 0), (0, 900)))) == ["rest"]
    assert taken(direct().push(steady((0, 0), (160, 0), *[(120, 0)] * 12))) == ["rest", "fist"]
    both = direct("direct.open_channel=2").push(steady((400, 390), (400, 410)))
    assert taken(both) == ["rest"]
    assert "rest" not in {decision.guess for decision in both}


def test_one_latched_site_closes_and_opens_by_turns():
    decisions = direct("latch_until=paper").push(steady(*[(300, 0), (0, 0)] * 3))
    assert taken(decisions) == ["rest", "fist", "paper", "rest", "fist"]
    assert decisions[-1].guess == "rest"


def test_direct_speed_is_full_at_three_thresholds():
    asked = [list(intents(direct("proportional=true"), steady((level, 0)))) for level in (150, 300, 450, 900)]
    speeds = [windows[-1][0].effort for windows in asked]
    assert speeds == pytest.approx([0.2, 0.6, 1, 1])


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.sampled_from([0, 140, 200, 1023, np.nan])] * 2), min_size=1, max_size=6), st.booleans())
def test_speed_stays_in_range_and_only_a_relaxed_arm_is_guessed_to_rest(levels, latch):
    controller = direct("proportional=true", "direct.open_channel=2", *["latch_until=paper"] * latch)
    samples = steady(*levels)
    for intent, decision in intents(controller, samples):
        assert 0.2 <= intent.effort <= 1
        relaxed = (samples[decision.sample - 99 : decision.sample + 1].mean(axis=0) < 150).all()
        assert decision.guess != "rest" or relaxed


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("direct.close_channel=4", "cannot exceed channels"),
        ("direct.open_channel=1", "a channel each"),
        ("direct.open_gesture=fist", "must differ"),
        ("latch_until=rest", "cannot be rest"),
        ("latch_until=okay", "must be direct.open_gesture"),
    ],
)
def test_settings_that_cannot_work_are_refused(override, cause):
    with pytest.raises(InputError, match=cause):
        direct(override)
