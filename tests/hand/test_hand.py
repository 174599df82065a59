"""The hand alone, with no driver."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.loading import load_settings
from emghand.hand.hand import Hand
from emghand.hand.intent import STAY, Intent, Order, Way

SETTINGS, GRIPS = load_settings(None), ("power", "pinch", "tripod", "key", "hook", "point")
CLOSE, OPEN = Intent(Way.CLOSE), Intent(Way.OPEN)


class Stepped:
    def __init__(self, grips=GRIPS):
        self.hand, self.now = Hand(SETTINGS, grips), 0.0

    def do(self, intent, steps=50, order=Order.FOLLOW, **options):
        for _ in range(steps):
            self.now += 0.02
            self.hand.step(intent, order, self.now, **options)
        return self.hand.state


@pytest.mark.parametrize("grip", GRIPS)
def test_each_grip_is_empty_at_rest_and_open_and_eases_every_finger_to_rest(grip):
    hand = Stepped()
    assert hand.do(Intent(Way.SHOW, grip), order=Order.HOLD)[2:6] == (grip, "rest", 0, False)
    closed = hand.do(CLOSE)
    assert (closed.angles, closed.closure, closed.holding) == (SETTINGS.pose(grip), 1, True)
    opened = hand.do(OPEN)
    assert (opened.angles, opened.closure, opened.holding) == (SETTINGS.pose(f"{grip}_open"), 0, False)
    hand.do(CLOSE)
    eased = hand.do(STAY, 120, Order.EASE)
    assert (eased.angles, eased.closure, eased.holding) == (SETTINGS.pose("rest"), 0, False)


def test_a_hand_that_has_closed_from_wide_open_to_its_rest_angles_may_hold_a_jar():
    hand = Stepped()
    hand.do(OPEN)
    jar = hand.do(Intent(Way.CLOSE, most=1 / 6))
    assert jar.holding and sum(jar.angles[name] for name in list(jar.angles)[:5]) == pytest.approx(5 * 30, abs=1)


def test_a_hand_that_is_cut_off_as_it_lets_go_still_holds():
    hand = Stepped(())
    hand.do(Intent(Way.TAKE, "fist"))
    hand.do(Intent(Way.LET_GO, "rest"), 8)
    assert hand.do(STAY, order=Order.OFF).holding and not hand.hand.powered


def test_a_step_starts_from_what_was_written():
    hand = Stepped()
    written = hand.do(CLOSE, 10).angles
    hand.do(CLOSE, 3)
    assert hand.do(STAY, 1, written=written).angles == written


def test_a_reversed_servo_stays_put():
    hand = Stepped()
    hand.hand.configure(load_settings(None, ["servos.index.reverse=true"]), GRIPS)
    assert hand.do(STAY).angles["index"] == 150


WITH_A_GRIP = [Intent(way, grip) for way in (Way.TAKE, Way.SHOW, Way.CLOSE) for grip in GRIPS]
INTENTS = st.sampled_from([*WITH_A_GRIP, OPEN, STAY, Intent(Way.LET_GO, "rest")])


@given(st.lists(st.tuples(INTENTS, st.integers(1, 20))), st.sampled_from([Order.HOLD, Order.OFF]), INTENTS)
def test_nothing_that_was_asked_before_or_during_an_order_is_done_after_it(script, order, unheard):
    hand = Stepped()
    for intent, steps in script:
        hand.do(intent, steps)
    before = hand.hand.state
    hand.do(unheard, 3, order)
    after = hand.do(STAY)
    assert (after.angles, after.holding) == (before.angles, before.holding)


@given(st.lists(st.tuples(st.sampled_from([CLOSE, STAY]), st.booleans()), max_size=60))
def test_a_ceiling_stops_a_closing_finger_and_never_opens_it(script):
    hand = Stepped()
    for intent, blocked in script:
        before = hand.hand.state.angles
        after = hand.do(intent, 1, ceilings=before if blocked else None).angles
        assert after == before if blocked else all(after[name] >= angle for name, angle in before.items())
