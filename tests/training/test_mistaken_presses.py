"""A press of "That was not meant" must not take away a real grip."""

import base64
import contextlib
import json

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings
from emghand.control.controller import Decision
from emghand.control.factory import controller_for
from emghand.daemon.last_grip import MOST_EARLIER, MOST_VALUES, LastGrip
from emghand.dsp.ring import RingBuffer
from emghand.errors import InputError
from emghand.fitting.not_meant import learn_from
from emghand.recordings.reading import read_recording
from emghand.training.default_model import fit_model
from emghand.training.evaluation import evaluate
from emghand.training.repetitions import find_repetitions

POSTURE = (1.5, 1.0, 0.6)  # each channel's gain with the arm held another way


class Hand:
    """A controller and its LastGrip, joined as the daemon joins them, on a synthetic arm."""

    def __init__(self, model, latch_until=None):
        self.model, self.latch_until, self.wearer = model, latch_until, Wearer(seed=7)
        self.controller = controller_for(model, ControlSettings(latch_until=latch_until))
        self.last, self.history = LastGrip(), RingBuffer(model.manifest.signal.channels, 10_000)

    def wear(self, samples):
        for at in range(0, len(samples), step := self.model.manifest.step):
            self.history.extend(samples[at : at + step].T)
            for decision in self.controller.push(samples[at : at + step]):
                self.last.follow(decision, self.history, self.model.manifest.signal.rate)

    def make(self, *gestures, gains=1):
        for gesture in gestures:
            self.wear(made(self.wearer, gesture, gains))

    def press(self):
        return learn_from(self.model, json.loads(json.dumps(self.last.report())), self.latch_until)


def made(wearer, gesture, gains=1):
    samples = wearer.perform([("rest", 1.2), (gesture, 2.7), ("rest", 1.2)]).samples
    resting = samples[:500].mean(axis=0)
    return resting + (samples - resting) * gains


def moves(model, gesture, gains=1):
    return any(d.gesture != "rest" for d in controller_for(model).push(made(Wearer(seed=7), gesture, gains)))


def test_a_grip_that_has_been_working_in_a_new_posture_is_not_unlearnt(model):
    (hand := Hand(model)).make("fist", "paper", "okay", "fist", gains=POSTURE)
    for _ in range(2):  # not even for a wearer who insists, since this is the only way in which the grip is made
        with pytest.raises(InputError, match="as you have lately been making it"):
            hand.press()
        hand.make("fist", gains=POSTURE)


def test_in_a_new_posture_a_press_waits_until_every_grip_has_been_seen(model):
    (hand := Hand(model)).make("paper", "fist", gains=POSTURE)
    with pytest.raises(InputError, match="Make 'fist', 'okay' once"):
        hand.press()


def test_a_slip_is_unlearnt_while_the_grips_of_a_new_posture_are_kept(model):
    (hand := Hand(model)).make("fist", "paper", "okay", gains=POSTURE)
    hand.make("ignore")
    taught = hand.press()
    assert moves(model, "ignore") and not moves(taught, "ignore")
    assert all(moves(taught, grip, POSTURE) for grip in ("fist", "paper", "okay"))


def test_slips_that_were_let_pass_are_overruled_only_by_as_many_refused_presses(model):
    (hand := Hand(model)).make("fist", "paper", "okay", "ignore", "ignore", "ignore")
    for _ in range(2):  # pressing again after the same slip says nothing new
        with pytest.raises(InputError, match="say so again the next time"):
            hand.press()
    hand.make("ignore")
    with pytest.raises(InputError, match="say so again the next time"):
        hand.press()
    hand.make("ignore")
    before, after = (controller_for(one).push(hand.last.samples) for one in (model, hand.press()))
    assert {d.gesture for d in before} != {d.gesture for d in after} == {"rest"}


def test_what_opened_the_latch_is_never_unlearnt(model):
    (hand := Hand(model)).make("ignore")
    opener = hand.last.gesture
    (hand := Hand(model, opener)).make(next(grip for grip in ("fist", "okay") if grip != opener), "ignore")
    assert hand.last.gesture == opener
    with pytest.raises(InputError, match="opens the latch"):
        hand.press()


@pytest.mark.parametrize(("channels", "rate"), [(3, 200), (16, 1000)])
def test_the_store_is_bounded_and_keeps_a_grip_that_is_seldom_made(channels, rate):
    last, history, sample = LastGrip(), RingBuffer(channels, 10 * rate), 0
    for number, grip in enumerate(["okay", *["fist"] * 60]):
        for gesture in ("rest", "rest", grip, grip, grip):
            history.extend(np.full((channels, rate), float(number)))
            last.follow(Decision(sample := sample + rate, gesture, gesture, 1.0, 1.0), history, rate)
    earlier = last.report(lambda values: values + 0.5)["earlier"]
    kept = [np.frombuffer(base64.b64decode(one["float32"]), "<f4") for one in earlier]
    assert len(kept) <= MOST_EARLIER and sum(map(len, kept)) <= MOST_VALUES
    assert (earlier[0]["gesture"], set(kept[0]), set(kept[-1])) == ("okay", {0.5}, {59.5})


@pytest.mark.parametrize("day", ["user3-day5", "user3-day7"])
@pytest.mark.slow
def test_a_press_after_a_real_grip_in_a_new_posture_leaves_the_hand_answering(corpus, day):
    hand = Hand(model := fit_model([read_recording(corpus / f"unibo/{day}-fit.csv.gz")]))
    test = read_recording(corpus / f"unibo/{day}-new-posture.csv.gz")
    hand.wear(test.samples[: (end := find_repetitions([test])[3].end)])
    with contextlib.suppress(InputError):
        model = hand.press()
    later = evaluate([test.cut(end, len(test))], lambda: controller_for(model)).attempts
    assert len(later) > 15 and sum(not attempt.moved for attempt in later) <= 1
