"""What the daemon makes of the current monitor: the limit on power, a stall, the battery and the supply's switch.

It is imported only for a hand that has a monitor. Whatever the monitor says, it raises no fault and opens no finger.
"""

import math

from emghand.config.service_settings import PowerSettings
from emghand.daemon.faults import Fault, fault
from emghand.hand.chip import Bus
from emghand.power.battery import Battery
from emghand.power.meter import Meter, Reading

LOST_S = 1.0  # with no reading: shorter trouble is only retried
OFF_S, ON_S = 0.1, 0.3  # how long the supply must be gone, and back. A switch bounces, and a converter starts slowly
ARRIVE_S = 0.3  # for slow servos to catch up with a command that has stopped
STALL_WATTS = 4.0  # a small servo's stall. The total cannot show how a load is shared, so one servo may have it all
OVERLOADED_S = 1.0  # an empty, still hand that is over the limit for this long has something wrong with it


class Power:
    def __init__(self, settings: PowerSettings, bus: Bus, now: float) -> None:
        self.meter = Meter(bus, settings)
        self.battery: Battery | None = None
        self.supply_off = False
        self._settings = settings
        self._seen: Reading | None = None
        self._now = self._heard_at = now
        self._differs_since = math.inf  # when the readings began to contradict `supply_off`
        self._overloaded_since = math.inf
        self._overruled = False  # the wearer has said that the supply is on
        self._clipped = False  # at the last look at a closed, still hand
        self._idle_watts = 0.0  # the least that the empty hand has drawn with its supply on
        self.configure(settings)

    def configure(self, settings: PowerSettings) -> None:
        old, self._settings = self._settings, settings
        if not self.battery or (old.battery, old.cells) != (settings.battery, settings.cells):
            self.battery = Battery(settings.battery, settings.cells) if settings.battery and settings.cells else None

    @property
    def reading(self) -> Reading | None:
        return self._seen if self._now - self._heard_at < LOST_S else None

    @property
    def at_limit(self) -> bool:
        """Whether the fingers must stop closing. A current past the monitor's range may be past the limit too."""
        reading, limit = self.meter.reading, self._settings.max_watts
        return bool(self._settings.grasp and limit and reading and (reading.watts > limit or reading.clipped))

    @property
    def battery_warning(self) -> str | None:
        battery = self.battery
        if battery is None or self.reading is None or not battery.low:
            return None
        return "battery_flat" if battery.flat else "battery_low"

    @property
    def flat(self) -> bool:
        return self.battery_warning == "battery_flat"

    @property
    def effort(self) -> float | None:
        """How near a servo may be to a stall, from 0 to 1. None if the monitor cannot say."""
        if (reading := self.reading) is None or reading.clipped:
            return None
        return min(max((reading.watts - self._idle_watts) / STALL_WATTS, 0.0), 1.0)

    @property
    def status(self) -> dict[str, object] | None:
        if (reading := self.reading) is None:
            return None
        charge = self.battery and self.battery.charge
        return {
            "volts": round(reading.volts, 2),
            "amps": round(reading.amps, 2),
            "battery": charge and round(charge, 2),
        }

    @property
    def warnings(self) -> list[Fault]:
        battery, settings = self.battery, self._settings
        if (reading := self.reading) is None:
            lost = self._now - self._heard_at >= LOST_S
            return [fault("monitor_lost", error=self.meter.error or "no reading has come")] * lost
        if self.supply_off:
            return [fault("supply_off")]
        found = [fault("monitor_range", amps=self.meter.range_amps)] * self._clipped
        found += [fault("over_power", watts=reading.watts)] * (self._now - self._overloaded_since >= OVERLOADED_S)
        if battery and not battery.fits:
            found.append(fault("battery_unknown", volts=battery.resting_volts, cells=settings.cells))
        elif code := self.battery_warning:
            found.append(fault(code))
        return found

    def overrule(self) -> None:
        """`resume` takes the supply to be on, so that a monitor which is wired wrongly cannot keep the hand still."""
        self._overruled, self.supply_off = self._overruled or self.supply_off, False

    def note(self, now: float, *, closed: bool, moved_at: float) -> None:
        """Take the meter's newest reading. Fingers that are `closed` may be pressing on something."""
        self._now, reading = now, self.meter.reading
        if reading is None or reading is self._seen:
            return
        self._seen, self._heard_at = reading, reading.at
        self._watch_the_switch(reading)
        if self.battery:
            self.battery.forget() if reading.dead else self.battery.note(reading)
        still = reading.at - moved_at >= ARRIVE_S and not reading.dead
        stuck_open = self.at_limit and still and not closed
        self._overloaded_since = min(self._overloaded_since, now) if stuck_open else math.inf
        if still and closed:
            self._clipped = reading.clipped
        elif still:
            self._idle_watts = min(self._idle_watts or reading.watts, reading.watts)

    def _watch_the_switch(self, reading: Reading) -> None:
        self._overruled &= reading.dead
        if self._overruled or reading.dead == self.supply_off:
            self._differs_since = math.inf
        elif reading.at - (since := min(self._differs_since, reading.at)) >= (OFF_S if reading.dead else ON_S):
            self.supply_off, self._differs_since = reading.dead, math.inf
        else:
            self._differs_since = since
