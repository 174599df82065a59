"""Watches the core, and says what has just happened to the hand, with its cause and the levels at that moment."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from emghand.daemon.core import Core
from emghand.daemon.safety import State
from emghand.hand.hand import HandState
from emghand.hand.intent import Order
from emghand.history.events import Event, Kind
from emghand.text import REST

SAME_OPENING_S = 0.5  # the fingers may pause for this long within one opening


class _Sight(NamedTuple):
    hand: HandState
    state: State
    order: Order
    frozen: bool
    fault_code: str | None


class EventWatch:
    def __init__(self, core: Core) -> None:
        self.asked_by = "command"  # or "button", while the service passes on a press
        self._core = core
        self._seen = self._look()
        self._opened_at = -math.inf

    def event(self, kind: Kind, cause: str = "", detail: str = "") -> Event:
        core, hand = self._core, self._seen.hand
        event = Event(kind=kind, cause=cause, detail=detail, grip=hand.grip, closure=round(hand.closure, 2))
        if core.controller and core.monitor and (newest := core.monitor.newest):
            event.guess, event.threshold = newest.guess, _tidy(core.controller.reader.rest_threshold)
            event.level, event.levels = _tidy(newest.level), [*map(_tidy, core.controller.levels)]
        return event

    def news(self, now: float) -> list[Event]:
        """Call it after each step of the hand."""
        if (sight := self._look()) == self._seen:
            return []
        events = [*self._of_the_state(self._seen, sight), *self._of_the_fingers(self._seen, sight, now)]
        self._seen = sight
        return events

    def _look(self) -> _Sight:
        safety = self._core.safety
        return _Sight(
            self._core.hand.state,
            safety.state,
            safety.order,
            safety.frozen,
            safety.fault.code if safety.fault else None,
        )

    def _of_the_state(self, was: _Sight, now: _Sight) -> Iterator[Event]:
        if now.state is not was.state:
            if now.state is State.STOPPED or was.state is State.STOPPED:
                yield self.event("stopped" if now.state is State.STOPPED else "resumed", self.asked_by)
            elif was.state is State.FAULT:
                yield self.event("recovered", was.fault_code or "")
        if (fault := self._core.safety.fault) and not was.fault_code:
            yield self.event("fault", fault.code, fault.message)
        if now.frozen != was.frozen:
            yield self.event("frozen" if now.frozen else "unfrozen", self.asked_by)

    def _of_the_fingers(self, was: _Sight, now: _Sight, time_s: float) -> Iterator[Event]:
        before, hand = was.hand, now.hand
        loosened = hand.closure < before.closure and hand.angles != before.angles
        left_its_grip = before.gesture == before.grip != hand.gesture
        unpowered = now.order is Order.OFF is not was.order and now.state is not State.STOPPED
        if before.holding and (loosened or left_its_grip or unpowered):
            if time_s - self._opened_at > SAME_OPENING_S:
                fault = self._core.safety.fault
                yield self.event("opened", self._why_it_opened(now), fault.message if fault else "")
            self._opened_at = time_s
        if hand.holding and hand.gesture == hand.grip != before.gesture:
            self._opened_at = -math.inf
            yield self.event("closed").model_copy(update={"grip": hand.grip})

    def _why_it_opened(self, now: _Sight) -> str:
        core, gesture = self._core, now.hand.gesture
        if core.actuator.supply_off:
            return "supply_off"
        if now.order in (Order.EASE, Order.OFF):
            return "button" if self.asked_by == "button" else "fault" if now.fault_code else "resume"
        if core.controller and core.selectable and not now.hand.closed_last and now.order is Order.FOLLOW:
            return "signal"
        if gesture == self._seen.hand.gesture:
            return "heat" if core.actuator.heat.ceilings else "settings"
        return "relaxed" if gesture == REST else "other_grip" if gesture == now.hand.grip else "signal"


def _tidy(level: float) -> float:
    return float(f"{level:.3g}") if math.isfinite(level) else 0.0
