"""The state machine alone. `make coverage` holds it to every branch."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emghand.config.service_settings import SafetySettings
from emghand.daemon.faults import fault
from emghand.daemon.safety import Safety, Situation, State
from emghand.hand.intent import Order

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
    safety.resume(0)
    assert after(safety, (0, TENSE)) == (State.STARTING, Order.OFF)
    assert safety.has_let_go and not safety.listens
    for now in (1, 9):
        assert after(safety, (now, CALM._replace(problem=SILENT))) == (State.FAULT, Order.OFF)
    assert after(safety, (10, CALM)) == (State.RUNNING, Order.FOLLOW)


@pytest.mark.parametrize(("after_hold", "order"), [("rest", Order.EASE), ("off", Order.OFF)])
def test_a_fault_holds_for_three_seconds_however_many_follow_and_then_ends_in_off(after_hold, order):
    safety, garbled = running(after_hold=after_hold), BLIND._replace(problem=GARBAGE)
    assert after(safety, (10, BLIND._replace(problem=SILENT)), (12.9, garbled)) == (State.FAULT, Order.HOLD)
    assert (safety.outlook(12.9), safety.listens, safety.fault) == ("letting_go", False, GARBAGE)
    assert (after(safety, (13, garbled))[1], safety.outlook(13)) == (order, None)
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
    assert not safety.listens and safety.outlook(5.2) is None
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
    safety.resume(0)
    assert after(safety, (61, CALM))[0] is State.RUNNING
    safety.trip(62, SILENT)
    assert after(safety, (63, CALM), (99, CALM))[0] is State.FAULT


def test_resume_does_not_cut_a_hold_short():
    safety = running()
    safety.trip(1, SILENT)
    safety.resume(0)
    assert after(safety, (2, BLIND))[1] is Order.HOLD


def test_the_longest_hold_lets_go_with_no_further_hold():
    safety = running(max_hold_s=5)
    assert [after(safety, (now, GRIPPING))[1] for now in (4.9, 5)] == [Order.FOLLOW, Order.EASE]
    assert safety.fault.code == "held_too_long"


def test_only_rest_relaxes():
    safety, let_go = running(relax_after_s=2), CALM._replace(stirred_at=100)
    assert after(safety, (99, GRIPPING))[1] is Order.FOLLOW
    assert [after(safety, (now, let_go))[1] for now in (101.9, 102)] == [Order.FOLLOW, Order.OFF]


def test_standing_down_ends_a_grip_but_lifts_no_stop():
    safety = running()
    safety.stand_down()
    assert (safety.state, safety.order, safety.has_let_go) == (State.STARTING, Order.OFF, True)
    safety.stop()
    safety.stand_down()
    assert after(safety, (1, CALM._replace(problem=SILENT)), (2, CALM)) == (State.STOPPED, Order.OFF)
    assert safety.fault is None


@pytest.mark.parametrize("kept_by", ["freeze", "button"])
def test_a_wearer_with_another_way_to_let_go_keeps_the_grip_and_is_told(kept_by):
    safety, seen = running(), BLIND._replace(problem=SILENT, has_button=kept_by == "button")
    safety.frozen = kept_by == "freeze"
    assert after(safety, (1, seen), (3, seen))[1] is Order.HOLD
    assert safety.outlook(3) == ("held_frozen" if safety.frozen else None)
    assert after(safety, (600, seen))[1] is Order.HOLD
    assert safety.outlook(600) == ("held_frozen" if safety.frozen else "held_for_button")


def test_unfreezing_in_a_fault_leaves_the_whole_hold_and_freezing_again_stops_the_opening():
    safety, seen = running(), BLIND._replace(problem=SILENT)
    safety.frozen = True
    after(safety, (1, seen), (60, seen))
    safety.frozen = False
    assert [after(safety, (now, seen))[1] for now in (62.9, 63)] == [Order.HOLD, Order.EASE]
    safety.frozen = True
    assert after(safety, (63.1, seen))[1] is Order.HOLD


def test_the_longest_hold_ends_even_a_frozen_grip():
    safety = running(max_hold_s=5)
    safety.frozen = True
    assert [after(safety, (now, GRIPPING))[1] for now in (4, 5, 6)] == [Order.HOLD, Order.EASE, Order.EASE]


def test_a_lost_supply_ends_the_pulses_whatever_else_is_wanted_and_a_jog_needs_no_signal():
    safety = running()
    assert after(safety, (1, GRIPPING._replace(supply_off=True, jogging=True))) == (State.RUNNING, Order.OFF)
    assert not safety.listens
    assert after(safety, (2, Situation(SILENT, jogging=True))) == (State.FAULT, Order.FOLLOW)


def test_resume_after_a_stop_ends_a_freeze_and_runs_only_once_the_hand_has_eased_open():
    safety, closed = running(), CALM._replace(gripping=True)
    safety.frozen = True
    after(safety, (1, closed))
    safety.stop()
    safety.resume(10)
    assert (after(safety, (10, closed), (11, closed)), safety.frozen) == ((State.STARTING, Order.EASE), False)
    assert after(safety, (12, CALM._replace(at_rest=True, stirred_at=12))) == (State.RUNNING, Order.FOLLOW)


def test_a_hand_that_a_task_has_moved_eases_to_rest_before_it_runs():
    safety = Safety(SafetySettings(), EASE_S)
    assert after(safety, (1, CALM._replace(jogged=True))) == (State.STARTING, Order.EASE)
    assert after(safety, (2, CALM._replace(at_rest=True)))[0] is State.RUNNING


def test_a_hand_that_the_last_daemon_left_closed_is_held_at_once():
    safety = Safety(SafetySettings(), EASE_S, gripping=True)
    assert (safety.order, after(safety, (9, BLIND))) == (Order.HOLD, (State.STARTING, Order.HOLD))
    assert after(safety, (10, GRIPPING)) == (State.RUNNING, Order.FOLLOW)


SEEN = {"calm": CALM, "tense": TENSE, "gripping": GRIPPING, "blind": BLIND, "problem": CALM._replace(problem=SILENT)}
EVENTS = st.sampled_from([*SEEN, "calm", "trip", "stop", "resume", "stand_down"])


@settings(max_examples=300)
@given(st.lists(st.tuples(EVENTS, st.floats(0, 2)), max_size=40))
def test_in_any_order_of_events(events):
    safety, now, stopped, fault_began = Safety(SafetySettings(), EASE_S), 0.0, False, None
    for event, wait in events:
        now, state, kept = now + wait, safety.state, safety.order is Order.HOLD
        if event in SEEN:
            safety.update(now, SEEN[event])
        elif event == "trip":
            safety.trip(now, SILENT)
        else:
            safety.resume(now) if event == "resume" else getattr(safety, event)()
        stopped = event == "stop" or (stopped and event != "resume")
        fault_began = (now if state is not State.FAULT else fault_began) if safety.state is State.FAULT else None
        order = safety.order
        assert stopped == (safety.state is State.STOPPED)
        assert safety.state is not State.STOPPED or order is Order.OFF
        assert safety.state is not State.STARTING or order in (Order.OFF, Order.EASE)
        assert safety.state is State.RUNNING or not safety.listens
        assert order is not Order.FOLLOW or safety.state is State.RUNNING
        assert order is not Order.HOLD or event not in SEEN or now - fault_began < (3 if event == "problem" else 5)
        if safety.state is State.RUNNING and state is not State.RUNNING:
            assert event == "calm" or (event == "gripping" and kept)
