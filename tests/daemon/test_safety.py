"""The state machine alone. `make coverage` holds it to every branch."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.config.service import SafetySettings
from emghand.daemon.faults import fault
from emghand.daemon.safety import Order, Safety, State

SILENT, GARBAGE = fault("silent"), fault("garbage")


def gripping(**changes):
    safety = Safety(SafetySettings(**changes))
    safety.update(0, None, calm=True)
    safety.ask(0, "fist")
    return safety


def test_it_is_off_until_the_signal_is_healthy_and_at_rest():
    safety = Safety(SafetySettings())
    safety.update(0, None, calm=False)
    safety.ask(0, "fist")
    safety.resume()
    assert (safety.state, safety.order(0), safety.gesture) == (State.STARTING, Order.OFF, "rest")
    safety.update(1, SILENT, calm=True)
    assert (safety.state, safety.order(1), safety.order(9)) == (State.FAULT, Order.OFF, Order.OFF)
    safety.update(2, None, calm=True)
    assert (safety.state, safety.order(2)) == (State.RUNNING, Order.FOLLOW)


@pytest.mark.parametrize(("after_hold", "order"), [("rest", Order.EASE), ("off", Order.OFF)])
def test_a_fault_holds_for_three_seconds_however_many_follow(after_hold, order):
    safety = gripping(after_hold=after_hold)
    safety.update(10, SILENT, calm=False)
    safety.update(12.9, GARBAGE, calm=False)
    assert (safety.order(12.9), safety.gesture, safety.fault) == (Order.HOLD, "fist", GARBAGE)
    safety.update(13, GARBAGE, calm=False)
    assert (safety.order(13), safety.gesture) == (order, "rest")


def test_resuming_takes_one_unbroken_second_of_rest():
    safety, states = gripping(), []
    safety.trip(1, SILENT)
    for now, calm in [(2, True), (2.9, True), (2.95, False), (3, True), (3.9, True), (4, True)]:
        safety.update(now, None, calm)
        states.append(safety.state)
    assert states == [State.FAULT] * 5 + [State.RUNNING]
    assert (safety.fault, safety.gesture) == (None, "rest")


def test_without_auto_resume_it_waits_for_a_person():
    safety = gripping(auto_resume=False)
    safety.trip(1, SILENT)
    for now in (2, 60):
        safety.update(now, None, calm=True)
    assert safety.state is State.FAULT
    safety.resume()
    safety.update(61, None, calm=True)
    assert safety.state is State.RUNNING
    safety.trip(62, SILENT)
    for now in (63, 99):
        safety.update(now, None, calm=True)
    assert safety.state is State.FAULT


def test_resume_does_not_cut_a_hold_short():
    safety = gripping()
    safety.trip(1, SILENT)
    safety.resume()
    assert (safety.order(2), safety.gesture) == (Order.HOLD, "fist")


def test_the_longest_hold_lets_go_with_no_further_hold():
    safety = gripping(max_hold_s=5)
    safety.update(4.9, None, calm=False)
    assert safety.order(4.9) is Order.FOLLOW
    safety.update(5, None, calm=False)
    assert (safety.fault.code, safety.order(5)) == ("held_too_long", Order.EASE)


def test_only_rest_relaxes():
    safety = gripping(relax_after_s=2)
    assert safety.order(99) is Order.FOLLOW
    safety.ask(100, "rest")
    assert (safety.order(101.9), safety.order(102)) == (Order.FOLLOW, Order.EASE)


def test_standing_down_ends_a_grip_but_lifts_no_stop():
    safety = gripping()
    safety.stand_down()
    assert (safety.state, safety.order(0)) == (State.STARTING, Order.OFF)
    safety.stop()
    safety.stand_down()
    safety.update(1, SILENT, calm=True)
    safety.update(2, None, calm=True)
    assert (safety.state, safety.fault) == (State.STOPPED, None)


EVENTS = st.sampled_from(["calm", "calm", "tense", "problem", "trip", "fist", "paper", "stop", "resume", "stand_down"])


@settings(max_examples=300)
@given(st.lists(st.tuples(EVENTS, st.floats(0, 2)), max_size=40))
def test_in_any_order_of_events(events):
    safety, now, stopped, fault_began = Safety(SafetySettings()), 0.0, False, None
    for event, wait in events:
        now, state, gesture = now + wait, safety.state, safety.gesture
        if event in ("calm", "tense", "problem"):
            safety.update(now, SILENT if event == "problem" else None, event != "tense")
        elif event == "trip":
            safety.trip(now, SILENT)
        elif event in ("fist", "paper"):
            safety.ask(now, event)
        else:
            getattr(safety, event)()
        stopped = event == "stop" or (stopped and event != "resume")
        fault_began = (now if state is not State.FAULT else fault_began) if safety.state is State.FAULT else None
        order = safety.order(now)
        assert stopped == (safety.state is State.STOPPED)
        assert safety.state in (State.RUNNING, State.FAULT) or order is Order.OFF
        assert safety.gesture in (gesture, "rest") or state is State.RUNNING
        assert order is not Order.FOLLOW or safety.state is State.RUNNING
        assert order is not Order.HOLD or now - fault_began < 3
        assert safety.state is not State.RUNNING or state is State.RUNNING or event == "calm"
