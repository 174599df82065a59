"""Replays a fault capture from the hand's state at its start, under the orders that the hand then had."""

from collections.abc import Iterator
from itertools import pairwise

from emghand.bench.checked_replay import Checked
from emghand.control.controller import Controller
from emghand.daemon.captures import Mark, Timeline, order_of
from emghand.daemon.faults import Fault
from emghand.errors import InputError
from emghand.hand.hand import HandState
from emghand.recordings.recording import Recording
from emghand.training.shared_signal import conform

ORDERS = {"OFF": "no pulses", "HOLD": "holding still", "EASE": "easing to rest", "FOLLOW": "following the arm"}


def replay_capture(recording: Recording, controller: Controller, timeline: Timeline) -> list[Checked]:
    """Between two marks, the controller decides for itself."""
    played, hand, timed = conform(recording, controller.signal), controller.hand, []
    due = [(mark.sample / recording.known_rate, mark) for mark in reversed(timeline.marks)]
    mark = due[-1][1]
    for evidence in controller.read(played.samples):
        time_s = float(played.times[controller.samples_seen - 1])
        while due and due[-1][0] <= time_s:
            mark = due.pop()[1]
            hand.state = state_for(controller, mark)
        hand.step(controller.intent(evidence, sound=mark.sound, heeded=mark.heeded), order_of(mark), time_s)
        fault = Fault(mark.fault_code, "") if mark.fault_code else None
        timed.append(Checked(time_s, controller.decision(evidence), str(mark.state), fault, ()))
    return timed


def state_for(controller: Controller, mark: Mark) -> HandState:
    state, shapes = mark.hand, controller.hand.shapes
    grips = controller.style.grips or shapes.poses
    if not state.angles.keys() == state.widest.keys() == shapes.rest.keys() or state.grip not in grips:
        raise InputError(
            f"This capture is of a hand in the grip {state.grip!r}, with the servos {', '.join(state.angles)}, and "
            "these settings have no such hand. Replay it with that hand's settings, or `emghand convert` it to a plain "
            "recording."
        )
    return state if state.gesture in shapes.poses else state._replace(gesture=state.grip)


def story(recording: Recording, timeline: Timeline) -> Iterator[tuple[float, str]]:
    """What the hand was doing at the start, and each thing that was then done to it."""
    first = timeline.marks[0]
    closed = f"{first.hand.grip}, {first.hand.closure:.0%} closed" if first.hand.holding else "empty"
    yield 0.0, f"at the start: {closed}, {_condition(first)}"
    for old, new in pairwise(timeline.marks):
        time_s = new.sample / recording.known_rate + new.waited_s
        if _condition(new) != _condition(old):
            yield time_s, _condition(new)
        elif new.hand.grip != old.hand.grip and not new.hand.holding:
            yield time_s, f"{new.hand.grip} selected"


def _condition(mark: Mark) -> str:
    state = f"fault {mark.fault_code}" if mark.fault_code else str(mark.state)
    return ", ".join([state, *["frozen"] * mark.frozen, ORDERS[mark.order]])
