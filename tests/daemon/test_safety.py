"""The state machine alone. `make coverage` holds it to every branch."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.config.service_settings import SafetySettings
from emghand.daemon.faults import fault
from emghand.daemon.safety import Order, Safety, Situation, State

SILENT, GARBAGE = fault("silent"), fault("garbage")
EASE_S = 3
CALM, TENSE = Situation(None, fresh=True, calm=True), Situation(None, fresh=True)
GRIPPING, BLIND = TENSE._replace(gripping=True), Situation(gripping=True)


def running(**changes):
    safety = Safety(SafetySettings(**changes), EASE_S)
    safety.update(0, CALM)
    return safety


def after(safety, *updates):
    for now, seen in updates:
        safety.update(now, seen)
    return safety.state, safety.order


def test_it_is_off_until_the_signal_is_healthy_and_at_rest():
    safety = Safety(SafetySettings(), EASE_S)
    safety.resume()
    assert after(safety, (0, TENSE)) == (State.STARTING, Order.OFF)
    assert not safety.keeps_grip and not safety.listens(gripping=False)
    for now in (1, 9):
        assert after(safety, (now, CALM._replace(problem=SILENT))) == (State.FAULT, Order.OFF)
    assert after(safety, (10, CALM)) == (State.RUNNING, Order.FOLLOW)


@pytest.mark.parametrize(("after_hold", "order"), [("rest", Order.EASE), ("off", Order.OFF)])
def test_a_fault_holds_for_three_seconds_however_many_follow_and_then_ends_in_off(after_hold, order):
    safety, garbled = running(after_hold=after_hold), BLIND._replace(problem=GARBAGE)
    assert after(safety, (10, BLIND._replace(problem=SILENT)), (12.9, garbled)) == (State.FAULT, Order.HOLD)
    assert (safety.keeps_grip, safety.listens(gripping=True), safety.fault) == (True, False, GARBAGE)
    assert (after(safety, (13, garbled))[1], safety.keeps_grip) == (order, False)
    assert [after(safety, (now, garbled))[1] for now in (15.9, 16)] == [order, Order.OFF]


def test_resuming_takes_one_unbroken_second_of_rest():
    safety = running()
    safety.trip(1, SILENT)
    steps = [(2, CALM), (2.9, CALM), (2.95, TENSE), (3, CALM), (3.9, CALM), (4, CALM)]
    assert [after(safety, step)[0] for step in steps] == [State.FAULT] * 5 + [State.RUNNING]
    assert safety.fault is None


def test_a_fault_that_ends_in_time_keeps_its_hold_until_the_grip_carries_on():
    safety = running()
    safety.trip(1, SILENT)
    assert after(safety, (3.9, BLIND), (4.3, GRIPPING), (5.2, GRIPPING)) == (State.FAULT, Order.HOLD)
    assert safety.listens(gripping=True) and not safety.listens(gripping=False)
    assert after(safety, (5.3, GRIPPING)) == (State.RUNNING, Order.FOLLOW)


def test_that_longer_hold_has_a_deadline_too():
    safety = running()
    safety.trip(1, SILENT)
    assert [after(safety, (now, BLIND))[1] for now in (5.9, 6)] == [Order.HOLD, Order.EASE]
    assert after(safety, (6.1, GRIPPING), (8, GRIPPING)) == (State.FAULT, Order.EASE)


def test_without_auto_resume_it_waits_for_a_person():
    safety = running(auto_resume=False)
    safety.trip(1, SILENT)
    assert after(safety, (2, CALM), (4, CALM)) == (State.FAULT, Order.EASE)
    assert after(safety, (5, CALM), (60, CALM))[0] is State.FAULT
    safety.resume()
    assert after(safety, (61, CALM))[0] is State.RUNNING
    safety.trip(62, SILENT)
    assert after(safety, (63, CALM), (99, CALM))[0] is State.FAULT


def test_resume_does_not_cut_a_hold_short():
    safety = running()
    safety.trip(1, SILENT)
    safety.resume()
    assert (after(safety, (2, BLIND))[1], safety.keeps_grip) == (Order.HOLD, True)


def test_the_longest_hold_lets_go_with_no_further_hold():
    safety = running(max_hold_s=5)
    assert [after(safety, (now, GRIPPING))[1] for now in (4.9, 5)] == [Order.FOLLOW, Order.EASE]
    assert (safety.fault.code, safety.keeps_grip) == ("held_too_long", False)


def test_only_rest_relaxes():
    safety, let_go = running(relax_after_s=2), CALM._replace(changed_at=100)
    assert after(safety, (99, GRIPPING))[1] is Order.FOLLOW
    assert [after(safety, (now, let_go))[1] for now in (101.9, 102)] == [Order.FOLLOW, Order.EASE]


def test_standing_down_ends_a_grip_but_lifts_no_stop():
    safety = running()
    safety.stand_down()
    assert (safety.state, safety.order, safety.keeps_grip) == (State.STARTING, Order.OFF, False)
    safety.stop()
    safety.stand_down()
    assert after(safety, (1, CALM._replace(problem=SILENT)), (2, CALM)) == (State.STOPPED, Order.OFF)
    assert safety.fault is None


SEEN = {"calm": CALM, "tense": TENSE, "gripping": GRIPPING, "blind": BLIND, "problem": CALM._replace(problem=SILENT)}
EVENTS = st.sampled_from([*SEEN, "calm", "trip", "stop", "resume", "stand_down"])


@settings(max_examples=300)
@given(st.lists(st.tuples(EVENTS, st.floats(0, 2)), max_size=40))
def test_in_any_order_of_events(events):
    safety, now, stopped, fault_began = Safety(SafetySettings(), EASE_S), 0.0, False, None
    for event, wait in events:
        now, state, kept = now + wait, safety.state, safety.keeps_grip
        if event in SEEN:
            safety.update(now, SEEN[event])
        elif event == "trip":
            safety.trip(now, SILENT)
        else:
            getattr(safety, event)()
        stopped = event == "stop" or (stopped and event != "resume")
        fault_began = (now if state is not State.FAULT else fault_began) if safety.state is State.FAULT else None
        order = safety.order
        assert stopped == (safety.state is State.STOPPED)
        assert safety.state in (State.RUNNING, State.FAULT) or order is Order.OFF
        assert safety.state is State.RUNNING or not safety.listens(gripping=False)
        assert order is not Order.FOLLOW or safety.state is State.RUNNING
        assert order is not Order.HOLD or event not in SEEN or now - fault_began < (3 if event == "problem" else 5)
        if safety.state is State.RUNNING and state is not State.RUNNING:
            assert event == "calm" or (event == "gripping" and kept)
