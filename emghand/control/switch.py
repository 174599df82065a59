"""The muscle signals that select the next grip. Each counts only while the hand is open."""

from collections.abc import Collection

HOLD_OPEN_S = 1.5  # past fully open: longer than an ordinary opening runs on
PULSE_S, BETWEEN_PULSES_S = 0.5, 0.6  # the longest of each, in a double pulse
CO_CONTRACTION_S = 0.25  # a muscle's spill does not match it for so long


class Switch:
    def __init__(self, triggers: Collection[str]) -> None:
        self._triggers = triggers
        self.restart()

    def restart(self) -> None:
        self._held_s = self._tied_s = self._pulse_s = 0.0
        self._first_pulse_s: float | None = None  # since a pulse ended
        self._spent = False  # this contraction cannot be a pulse or a co-contraction

    def fires(self, step_s: float, is_open: bool, opening: bool, pulsing: bool, tied: bool) -> bool:
        """Take one window: whether the hand is open, and whether the arm is opening it, pulsing, or tensing both."""
        self._spent = (pulsing or tied) and (self._spent or not is_open)
        self._held_s = self._held_s + step_s if opening and is_open else 0.0
        self._tied_s = self._tied_s + step_s if tied and not self._spent else 0.0
        seen = {
            "hold_open": self._held_s >= HOLD_OPEN_S,
            "double_pulse": self._second_pulse_ended(step_s, pulsing),
            "co_contraction": self._tied_s >= CO_CONTRACTION_S,
        }
        if not (is_open and any(seen[trigger] for trigger in self._triggers)):
            return False
        self.restart()
        self._spent = True  # so that one contraction selects one grip
        return True

    def _second_pulse_ended(self, step_s: float, pulsing: bool) -> bool:
        if pulsing:
            self._pulse_s += PULSE_S if self._spent else step_s
            return False
        was_pulse, self._pulse_s, lasted = 0 < self._pulse_s < PULSE_S, 0.0, self._pulse_s
        first, self._first_pulse_s = self._first_pulse_s, None
        if was_pulse and first is None:
            self._first_pulse_s = 0.0
        elif not lasted and first is not None and first < BETWEEN_PULSES_S:
            self._first_pulse_s = first + step_s
        return was_pulse and first is not None
