"""Decides when to carry on without a sensor that has failed, and when to take it back.

A failure is first a fault, as any other is. The hand goes without the sensor only once that fault's usual hold has
ended. By then it has let go, or it is holding with no help from the muscles, so the change of networks drops nothing.
"""

import logging
import math

from emghand.config.settings import Settings
from emghand.control.evidence import WindowReader
from emghand.control.pattern import PatternReader
from emghand.control.styles import style_for
from emghand.daemon.faults import Fault
from emghand.daemon.health.look import Look
from emghand.daemon.health.sensors import Sensors
from emghand.daemon.safety import REFILL_S

log = logging.getLogger(__name__)

PAST_HOLD_S = 1.5  # the checks' clock is the signal's, which may run ahead of safety's
# A sensor is taken back once it has been sound for this long. Each relapse doubles that, since each costs a fault.
SOUND_S, LONGEST_S = 3.0, 100.0
RELAXED_S = 1.0  # and the arm has been relaxed for this long, on that sensor too


class LostSensor:
    """Times are in seconds of signal."""

    def __init__(self) -> None:
        self.channel: int | None = None
        self._reader: PatternReader | None = None
        self._cause = ""
        self._needs_s = SOUND_S / 2
        self._failed_at: dict[int, float] = {}
        self._sound_from = self._relaxed_from = math.inf

    def configure(self, reader: WindowReader, settings: Settings, sensors: Sensors | None) -> None:
        """A new model goes on without the same sensor, if it can."""
        safety, control = settings.safety, settings.control
        self._reader = reader if isinstance(reader, PatternReader) else None
        self._wait_s = safety.hold_s + safety.resume_s + REFILL_S + PAST_HOLD_S
        self._opener = style_for(control).opener(control)
        kept = sensors is not None and self.channel is not None and self._can_spare(self.channel)
        self._go_without(self.channel if kept else None, sensors)

    @property
    def warnings(self) -> list[Fault]:
        if self.channel is None or self._reader is None:
            return []
        offered = self._reader.offered_without(self.channel)
        unsafe = [name for name in self._reader.patterns if name not in offered]
        grips = f"Until it is back, it will not make: {', '.join(unsafe)}." if unsafe else "Every grip still works."
        return [
            Fault("sensor_lost", f"The hand is carrying on without channel {self.channel + 1}. {grips} {self._cause}")
        ]

    def look(self, look: Look, sensors: Sensors, *, relaxed: bool) -> None:
        failed, now = sensors.failed, look.now
        if not failed and self.channel is None:
            self._failed_at = {}
            return
        self._failed_at = {n: self._failed_at.get(n, now) for n in failed}
        if self.channel is not None and self._is_back(self.channel, look, sensors, relaxed or bool(sensors.problem)):
            log.info("Channel %d works again, and the hand is using it.", self.channel + 1)
            self._go_without(None, sensors)
        if self.channel is None and len(failed) == 1:
            ((channel, cause),) = failed.items()
            if now - self._failed_at[channel] >= self._wait_s and self._can_spare(channel):
                self._cause, self._needs_s = cause.message, min(LONGEST_S, 2 * self._needs_s)
                self._sound_from = self._relaxed_from = math.inf
                self._go_without(channel, sensors)

    def _can_spare(self, channel: int) -> bool:
        """A hand that could close and not open again must stay in its fault."""
        offered = self._reader.offered_without(channel) if self._reader else []
        return self._opener in (None, *offered) and any(name != self._opener for name in offered)

    def _is_back(self, channel: int, look: Look, sensors: Sensors, relaxed: bool) -> bool:
        """A wire that has come right off shows no bad sign either, so the channel must also have moved."""
        now = look.now
        if sensors.troubled(channel):
            self._sound_from = math.inf
        elif look.lows[channel] != look.highs[channel]:
            self._sound_from = min(self._sound_from, now)
        resting = relaxed and not sensors.rest.matters(channel, sensors.rest.level_now(channel))
        self._relaxed_from = min(self._relaxed_from, now) if resting else math.inf
        return now - self._sound_from >= self._needs_s and now - self._relaxed_from >= RELAXED_S

    def _go_without(self, channel: int | None, sensors: Sensors | None) -> None:
        self.channel = channel
        if self._reader:
            self._reader.go_without(channel)
        if sensors:
            sensors.go_without(channel)
