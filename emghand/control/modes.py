"""Latching and proportional speed, which work the same way after any controller."""

from collections.abc import Sequence

from emghand.config.control import ControlSettings
from emghand.errors import InputError
from emghand.text import REST


class Modes:
    def __init__(self, settings: ControlSettings, gestures: Sequence[str]) -> None:
        self.proportional = settings.proportional
        self._opener, self._slowest = settings.latch_until, settings.min_speed
        if self._opener is not None and self._opener not in gestures:
            grips = ", ".join(name for name in gestures if name != REST)
            raise InputError(
                f"control.latch_until is '{self._opener}', which the model does not know, so a grip could "
                f"never be let go. Choose one of: {grips}."
            )

    def gesture(self, held: str, wanted: str) -> str:
        """What the hand does next. The gesture that it holds is the latch's only state."""
        latched = self._opener is not None and held not in (REST, self._opener)
        return held if latched and wanted != self._opener else wanted

    def speed(self, effort: float) -> float:
        """The share of the speed limit, for an effort from 0 (just active) to 1 (full)."""
        return self._slowest + (1 - self._slowest) * (min(effort, 1.0) if effort > 0 else 0.0)
