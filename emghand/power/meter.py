"""Keeps the newest reading of the monitor, through bus errors and resets, and says when it cannot be believed."""

import math
from typing import NamedTuple

from emghand.config.service_settings import PowerSettings
from emghand.hand.chip import Bus
from emghand.hand.ina import Ina, range_amps
from emghand.hand.output import SETTLING_S

MOVING_EVERY_S = 0.018  # every tick
STILL_EVERY_S = 0.15  # so at each of the servo chip's own checks
CHECK_EVERY_S = 1.0  # that the chip is still set up
LAST_WRITE_S = 0.1  # a servo still draws for this long after its pulse last changed
STUCK_READINGS = 12  # just the same, while servos move. The last digit of a working monitor wanders
DEAD_VOLTS = 2.0  # no hobby servo runs on this
DEAD_AMPS = 0.02  # under what a few idle servos draw


class Reading(NamedTuple):
    at: float
    volts: float
    amps: float
    clipped: bool = False  # the current is beyond the monitor's range

    @property
    def watts(self) -> float:
        """Much the same on either side of the servos' converter, which the amps are not."""
        return self.volts * self.amps

    @property
    def dead(self) -> bool:
        return self.volts < DEAD_VOLTS


class Meter:
    """`poll` runs on the servos' thread, and never raises. The control loop reads the attributes."""

    def __init__(self, bus: Bus, settings: PowerSettings) -> None:
        self.reading: Reading | None = None
        self.error = ""  # why there is no reading
        self.range_amps = range_amps(settings)
        self._chip = Ina(bus, settings)
        self._polled_at = self._checked_at = -math.inf
        self._repeats, self._last = 0, (math.nan, math.nan)

    def poll(self, now: float, wrote_at: float) -> None:
        """`wrote_at` is when a pulse last changed."""
        moving = now - wrote_at < LAST_WRITE_S
        every_s = MOVING_EVERY_S if now - wrote_at < SETTLING_S else STILL_EVERY_S
        if now - self._polled_at < 0.9 * (STILL_EVERY_S if self.error and not moving else every_s):
            return
        self._polled_at = now
        try:
            reading = self._read(now)
            self.error = self._doubt(reading, moving) if reading else self.error
        except OSError as error:
            reading, self.error, self._checked_at = None, error.strerror or str(error), -math.inf
        self.reading = None if self.error else reading

    def _read(self, now: float) -> Reading | None:
        volts, amps = self._chip.read()
        # A dead supply ends the pulses, so a row of zeros must first be shown to come from the chip.
        if volts < DEAD_VOLTS or now - self._checked_at >= CHECK_EVERY_S:
            if not self._chip.is_set_up():
                self._chip.set_up()
                return None
            self._checked_at = now
        return Reading(now, volts, amps, amps >= 0.99 * self.range_amps)

    def _doubt(self, reading: Reading, moving: bool) -> str:
        if reading.dead:
            return "it shows a current but no voltage" if reading.amps > DEAD_AMPS else ""
        same, self._last = self._last == (reading.volts, reading.amps), (reading.volts, reading.amps)
        self._repeats = self._repeats + moving if same else 0
        return "its reading does not change when the servos move" if self._repeats >= STUCK_READINGS else ""
