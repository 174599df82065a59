"""What a model learns of its wearer: the earlier days, each grip's own line, and the channels' names."""

from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.control.factory import controller_for
from emghand.control.leeway import Leeway
from emghand.control.manifest import Rejection
from emghand.control.refusals import Refusals
from emghand.control.rejection import shifts_for
from emghand.errors import InputError
from emghand.fitting.recording_plans import POSITIONS, plan
from emghand.training import earlier_days, refit, spare_classifier
from emghand.training.default_model import fit_trial, kept_examples
from emghand.training.evaluation import Evaluation, evaluate
from emghand.training.examples import typical_levels

BAD_DAYS = {
    "dead sensor": lambda day: replace(day, parts=day.parts * [1, 0, 1]),
    "grips mixed up": lambda day: replace(day, labels=np.array([0, 2, 1, 3])[day.labels]),
    "grip not made": lambda day: replace(
        day, parts=np.where((day.labels == 1)[:, None, None], typical_levels(day)[0], day.parts)
    ),
}


@pytest.fixture(scope="module")
def week(model):
    day = kept_examples(model)
    return [replace(day, parts=day.parts * gains) for gains in np.random.default_rng(0).uniform(0.4, 2.5, (7, 3))]


@pytest.mark.parametrize("spoil", BAD_DAYS.values(), ids=BAD_DAYS)
def test_a_bad_day_is_left_out_and_a_change_of_gain_is_not(week, spoil):
    assert earlier_days.are_sound([*week[:2], spoil(week[2]), *week[3:]]) == [n != 2 for n in range(7)]


def test_a_lasting_change_wins_once_it_is_the_usual(week):
    days = [*week[:2], *map(BAD_DAYS["grips mixed up"], week[2:])]
    assert earlier_days.are_sound(days) == [False] * 2 + [True] * 5


@pytest.mark.parametrize(("nothing_new", "kept"), [(False, [0, *range(54, 61)]), (True, [*range(7), 60])])
def test_sixty_refits_keep_the_first_training_and_a_week(nothing_new, kept):
    days = [0]
    for today in range(1, 61):
        days = earlier_days.with_today(days, today, nothing_new=nothing_new)
    assert days == kept


def test_today_keeps_its_weight_and_its_levels_among_many_days(week):
    pooled, _ = refit._pooled(week[1:], today := week[0].scaled(1 / week[0].weights.sum()), fit=0)
    assert pooled.weights[-len(today) :].sum() / pooled.weights.sum() == pytest.approx(0.3)
    np.testing.assert_allclose(typical_levels(pooled), typical_levels(today), rtol=0.05)


def test_a_missing_day_is_refused(model, week):
    days = earlier_days.pack(week[:3])
    del days["day1-1.f32"]
    with pytest.raises(InputError, match="earlier days"):
        earlier_days.unpack(replace(model, attachments=days), week[0])


def test_grips_that_only_the_lost_sensor_parts_are_unsafe():
    apart = np.eye(4)
    apart[2, 2:] = 0.6, 0.4
    assert spare_classifier._unsafe(apart) == [2, 3]
    apart[0, :2] = 0.7, 0.3
    assert spare_classifier._unsafe(apart) == [1, 2, 3]


@pytest.mark.slow
def test_the_line_is_drawn_in_only_once_enough_has_been_seen():
    brief, long = (
        fit_trial([Wearer("raw", 200, 8, seed=1).practise(rounds, grip_s)], None, lambda done: None, None)
        for rounds, grip_s in ((1, 1), (4, 4))
    )
    assert max(brief.manifest.rejection.shifts.values()) < -0.5 < 0 < min(long.manifest.rejection.shifts.values())


@pytest.mark.parametrize("taught", [False, True])
@pytest.mark.parametrize("own", [-1.2, 0, 0.3, 2])
def test_more_caution_never_loosens_a_line(taught, own):
    rejection = Rejection(taught=taught, resting=[1], shifts={"a": own})
    low, normal, high = (shifts_for(rejection, ["rest", *"abcd"], level)["a"] for level in ("low", "normal", "high"))
    assert low < normal <= high


def leeways(*contractions):
    """After each contraction, which is whether it was plainly a grip, its windows, and its gain on each channel."""
    refusals, leeway, found = Refusals(), Leeway({"fist": [100, 40, 10, 40]}, 1), []
    for plain, windows, gains in contractions:
        for _ in range(windows):
            leeway.look(np.multiply([100.0, 40, 10, 40], gains)[:, None], "fist", 1.0)
            refusals.judged("fist", plain=plain, refused=not plain)
        (ended,) = filter(None, [refusals.rest() for _ in range(20)])
        leeway.contraction_ended(heard=ended.heard, refused=ended.refused)
        found.append(leeway.log_odds)
    return found


SAME, HARDER, SLIPPED = (True, 40, 1), (True, 40, 2.5), (True, 40, [0.6, 1.5, 1.7, 0.6])


def test_refusals_loosen_the_line_only_until_a_grip_has_been_heard():
    twitch, refused = (False, 10, 1), (False, 40, 1)
    assert leeways(twitch, refused, refused, SAME, refused) == [0, 3, 6, 0, 0]


def test_grips_that_all_lie_far_from_the_training_loosen_the_line_until_one_lies_near():
    assert leeways(SLIPPED, SLIPPED, HARDER, SLIPPED, SLIPPED, SLIPPED) == [6, 6, 0, 0, 0, 6]


def test_an_attempt_with_no_grip_is_missed_and_one_with_a_wrong_grip_is_not():
    recording = Wearer().perform([("rest", 1), ("fist", 2), ("rest", 1), ("okay", 2), ("rest", 1)])
    (evaluation := Evaluation()).add(recording, [(1.2, "paper"), (3.1, "rest")])
    assert (evaluation.summary()["missed"], evaluation.summary()["clean"]) == (50, 0)


@pytest.mark.parametrize(
    ("names", "chosen", "clean"),
    [("abc", False, 0), ("cab", False, 100), ("cab", True, 0), ("xyz", False, 0), ("aab", False, 0)],
)
def test_a_recording_that_names_its_channels_in_another_order_is_put_in_order(model, caplog, names, chosen, clean):
    signal = model.manifest.signal.model_copy(update={"names": list("abc")})
    named = replace(model, manifest=model.manifest.model_copy(update={"signal": signal}))
    made = Wearer().practise(1)
    turned = replace(made, samples=made.samples[:, [2, 0, 1]], channel_names=tuple(names), order_chosen=chosen)
    assert evaluate([turned], lambda: controller_for(named)).summary()["clean"] == clean
    assert ("trained on a, b, c" in caplog.text) == chosen


@pytest.mark.parametrize("count", [1, 3, 7])
def test_the_default_recording_asks_for_every_grip_in_every_position(count):
    cues = plan("quick", grips := list("abcdefg")[:count], ignore=None)
    assert {(cue.gesture, cue.advice) for cue in cues} == {(g, f"Do these {p}.") for g in grips for p in POSITIONS}
    assert not any(cue.break_s for cue in cues)
