from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for

SCRIPT = [("rest", 0.5), ("fist", 1), ("rest", 1)]


def taken(decisions):
    return [gesture for gesture, _ in groupby(decision.gesture for decision in decisions)]


@settings(max_examples=25)
@given(st.booleans(), st.lists(st.integers(0, 2500), max_size=60))
def test_chunking_never_changes_a_decision(model, raw_model, raw, cuts):
    chosen, samples = (
        raw_model if raw else model,
        Wearer("raw" if raw else "envelope").perform(SCRIPT).samples,
    )
    controller = controller_for(chosen)
    pieces = [decision for chunk in np.split(samples, sorted(cuts)) for decision in controller.push(chunk)]
    assert pieces == controller_for(chosen).push(samples)
    assert taken(pieces) == ["rest", "fist", "rest"]


def test_a_grip_lasts_as_long_as_it_is_held(model):
    decisions = controller_for(model).push(Wearer(seed=3).perform([("rest", 1), ("okay", 60)]).samples)
    assert taken(decisions) == ["rest", "okay"]


def test_the_rest_threshold_setting_gates_the_network(model):
    controller = controller_for(model, ControlSettings(rest_threshold=1000))
    assert taken(controller.push(Wearer().perform(SCRIPT).samples)) == ["rest"]


@pytest.mark.parametrize("poison", [np.nan, np.inf])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_value_that_is_not_a_number_takes_no_grip_and_does_not_linger(raw_model, poison):
    samples = Wearer("raw").perform([("rest", 2), ("paper", 1)]).samples
    samples[500, 1] = poison
    assert taken(controller_for(raw_model).push(samples)) == ["rest", "paper"]


def test_a_new_controller_takes_over_without_losing_a_step_or_the_grip(model):
    samples, old, new = Wearer().perform(SCRIPT).samples, controller_for(model), controller_for(model)
    decisions = old.push(samples[:1234])
    new.take_over(old)
    decisions += new.push(samples[1234:])
    assert [d.sample for d in decisions] == [d.sample for d in controller_for(model).push(samples)]
    assert taken(decisions) == ["rest", "fist", "rest"]


@pytest.mark.parametrize("grip", ["fist", "paper", "okay"])
def test_a_sudden_raw_contraction_is_decided_within_130_ms(raw_model, grip):
    wearer, controller = Wearer("raw", seed=5, ramp_s=0.001), controller_for(raw_model)
    for rest_s in np.linspace(1, 1.019, 8):  # every phase of the step
        controller.push(wearer.perform([("rest", rest_s)]).samples)
        assert controller.gesture == "rest"
        controller.push(wearer.perform([(grip, 0.13)]).samples)
        assert controller.gesture == grip
        controller.push(wearer.perform([(grip, 0.5)]).samples)


def test_a_gentle_grip_is_still_taken(model):
    assert taken(controller_for(model).push(0.45 * Wearer().perform(SCRIPT).samples)) == ["rest", "fist", "rest"]


def test_a_window_that_is_not_numbers_is_not_called_rest(model):
    decisions = controller_for(model).push(np.full((1000, 3), np.nan))
    assert decisions and {(d.gesture, d.guess) for d in decisions} == {("rest", "")}


def test_a_gap_pauses_the_vote_and_does_not_empty_it(model):
    wearer, controller = Wearer(), controller_for(model)
    controller.push(wearer.perform([("rest", 1), ("fist", 1)]).samples)
    wearer.perform([("rest", 1)])
    for _ in range(8):
        assert controller.gesture == "fist"
        controller.skip(5)
        assert len(controller.push(wearer.read(300))) == 1
    assert controller.gesture == "rest"
