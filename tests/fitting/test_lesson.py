"""The minute's lesson: it must quieten the hand, and never cost a grip."""

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.config.control import DirectSettings
from emghand.control.factory import controller_for
from emghand.errors import InputError
from emghand.fitting import going_back
from emghand.fitting.guided_refit import pick_and_test
from emghand.fitting.lesson import learn_to_ignore
from emghand.fitting.sites import HIGHEST, Sites, window_levels
from emghand.training.evaluation import evaluate
from emghand.training.lesson import with_lesson
from emghand.training.refit import refit
from emghand.training.teach_to_ignore import teach_to_ignore


def activity(gesture="ignore", seed=5, effort=1.0, gains=(1, 1, 1), times=12):
    (wearer := Wearer(seed=seed)).effort = effort
    return wearer.perform([("rest", 1), *[(gesture, 0.8), ("rest", 0.7)] * times]).samples * gains


def grips_taken(controller, samples):
    return {decision.gesture for decision in controller.push(samples)} - {"rest"}


def test_lessons_add_up_outlast_a_refit_and_leave_every_grip(model):
    other = {"gains": (2.5, 0.9, 0.3)}
    taught = with_lesson(with_lesson(model, activity()), activity(**other))
    for one in (taught, refit(taught, [Wearer(seed=8).practise(1)])):
        for kind in ({}, other):
            assert grips_taken(controller_for(model), activity(seed=6, **kind))
            assert not grips_taken(controller_for(one), activity(seed=6, **kind))
        assert evaluate([Wearer(seed=9).practise(2)], lambda one=one: controller_for(one)).summary()["clean"] == 100


def test_what_is_kept_of_them_is_bounded(model, monkeypatch):
    monkeypatch.setattr("emghand.training.stored_examples.MAX_EXAMPLES", 1000)
    sizes = [len((model := with_lesson(model, activity(seed=n))).attachments["ignored-1.f32"]) for n in range(4)]
    assert max(sizes) < 1.5 * sizes[0]


def test_a_lesson_that_would_cost_a_grip_is_refused_and_a_quiet_one_teaches_nothing(model):
    with pytest.raises(InputError, match="too like your 'fist'"):
        with_lesson(model, activity("fist"))
    assert with_lesson(model, activity("rest")) is None


def test_one_slip_is_refused_where_it_would_not_help_and_the_lesson_is_offered(model):
    slip = Wearer(seed=7).perform([("rest", 0.8), ("ignore", 3)]).samples
    with pytest.raises(InputError, match=r"yet to see how you make your grips.*refit --ignore"):
        teach_to_ignore(model, slip, "paper")
    signal = model.manifest.signal.model_copy(update={"channels": 8})
    with pytest.raises(InputError, match=r"this many sensors.*refit --ignore"):
        teach_to_ignore(type(model)(model.manifest.model_copy(update={"signal": signal}), b""), slip, "paper")


def levels_of(effort):
    return window_levels(activity("fist", effort=effort), 1000, "envelope")


def test_thresholds_rise_over_the_activity_and_stop_where_the_grip_needs_room():
    sites = Sites(1, 150, 2, 150).with_fulls({})
    raised, cleared = sites.clear_of(levels_of(0.28))
    assert cleared and levels_of(0.28)[:, 0].max() < raised.close_threshold < 274 and raised.open_threshold == 150
    for _ in range(3):
        raised, cleared = raised.with_fulls({}).clear_of(levels_of(0.8))
    assert not cleared and raised.close_threshold == pytest.approx(10 + HIGHEST * 440, abs=2)


def test_a_weak_wearers_threshold_is_not_raised_out_of_reach():
    for sites in (Sites(1, 150, close_full=195), Sites(1, 150).with_fulls({"close": 195})):
        assert sites.clear_of(levels_of(0.28)) == (Sites(1, 150, close_full=195, close_ignored=HIGHEST), False)


def test_a_morning_refit_measures_full_effort_and_keeps_the_lessons_share_of_it():
    direct, made = DirectSettings(close_threshold=400, close_full=900), Wearer(grips=["fist"]).practise(2)
    plain, taught = (pick_and_test(direct.model_copy(update={"close_ignored": n}), made)[0] for n in (0, 0.55))
    firm = np.median(made.samples[made.labels == 1, 0])
    assert plain.close_full == taught.close_full == pytest.approx(firm, rel=0.05)
    assert (plain.close_threshold / firm, taught.close_threshold / firm) == pytest.approx((0.34, 0.56), abs=0.03)


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.slow
def test_the_running_hand_keeps_still_learns_and_can_go_back(rig, direct):
    rig.config.write_text(
        "control: {mode: direct, direct: {close_threshold: 120, close_full: 620}}" if direct else "{}"
    )
    before = rig.config.read_bytes(), rig.model.read_bytes()
    rig.start()
    rig.wait_for_state("running")

    def walk(prompt):
        assert not (prompt.gesture == "ignore" and prompt.seconds_left < 7 and any(rig.chip.pulses()))
        rig.wearer.make("ignore" if prompt.gesture == "ignore" and prompt.seconds_left % 1.5 < 0.8 else "rest")

    assert learn_to_ignore(rig.source, walk, seconds=9).changed
    assert (rig.config.read_bytes(), rig.model.read_bytes()) != before
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    rig.wearer.make("rest")
    rig.wait_for(lambda: not rig.daemon.status()["holding"], "an open hand")
    going_back.go_back(rig.source)
    assert (rig.config.read_bytes(), rig.model.read_bytes()) == before
