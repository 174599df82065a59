"""Joins what the current monitor shows to the daemon: the grasp, the battery and the supply's switch.

It is imported only for a hand that has a monitor. Whatever the monitor says, it raises no fault and ends no grip.
"""

import math
from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.daemon.faults import Fault, fault
from emghand.hand.chip import Bus
from emghand.hand.limiter import Limiter
from emghand.hand.output import Output
from emghand.power.battery import Battery
from emghand.power.grasp import ARRIVE_S, Grasp
from emghand.power.meter import Meter, Reading

CLOSING_S = 0.1  # a few decisions: for this long after one that closes, the wearer is still closing
LOST_S = 1.0  # with no reading: shorter trouble is only retried
OFF_S, ON_S = 0.1, 0.3  # how long the supply must be gone, and back. A switch bounces, and a converter starts slowly
RETURN_GAP_S = 0.15  # between servos as the supply returns: each may have far to go, at its own full speed
# A further squeeze is a level, over the last 0.2 s, that is half as high again as over the last 2 s.
SQUEEZE, QUICK_S, SLOW_S = 1.5, 0.2, 2.0


class Power:
    def __init__(self, settings: Settings, bus: Bus, limiter: Limiter, output: Output, now: float) -> None:
        self.meter, self.grasp = Meter(bus, settings.power), Grasp(settings)
        output.passenger = self.meter
        self.battery: Battery | None = None
        self.supply_off = False
        self._limiter, self._output, self._settings = limiter, output, settings.power
        self._seen: Reading | None = None
        self._now = self._heard_at = now
        self._differs_since = math.inf  # when the readings began to contradict `supply_off`
        self._overruled = False  # the wearer has said that the supply is on
        self._clipped = False  # at the last look at a closed, still hand
        self._squeeze = _Squeeze()
        self._closing_at = -math.inf
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        old, new = self._settings, settings.power
        if not self.battery or (old.battery, old.cells) != (new.battery, new.cells):
            self.battery = Battery(new.battery, new.cells) if new.battery and new.cells else None
        self._settings = new
        self.grasp.configure(settings)
        if not new.grasp:
            self.grasp.forget()

    @property
    def reading(self) -> Reading | None:
        return self._seen if self._now - self._heard_at < LOST_S else None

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
        """How near the servos are to a stall, from 0 to 1. None if the monitor cannot say."""
        reading = self.reading
        return None if reading is None or reading.clipped or self.grasp.senseless else self.grasp.effort(reading)

    @property
    def status(self) -> dict[str, object] | None:
        if (reading := self.reading) is None:
            return None
        charge = self.battery and self.battery.charge
        return {
            "volts": round(reading.volts, 2),
            "amps": round(reading.amps, 2),
            "battery": charge and round(charge, 2),
            "pressing": list(self.grasp.held),
        }

    @property
    def warnings(self) -> list[Fault]:
        battery, settings = self.battery, self._settings
        if self.reading is None:
            lost = self._now - self._heard_at >= LOST_S
            return [fault("monitor_lost", error=self.meter.error or "no reading has come")] * lost
        if self.supply_off:
            return [fault("supply_off")]
        found = [fault("monitor_range", amps=self.meter.range_amps)] * self._clipped
        found += [fault("monitor_lost", error="its readings do not follow the fingers")] * self.grasp.senseless
        if battery and not battery.fits:
            found.append(fault("battery_unknown", volts=battery.resting_volts, cells=settings.cells))
        elif code := self.battery_warning:
            found.append(fault(code))
        return found

    def overrule(self) -> None:
        """`resume` takes the supply to be on, so that a monitor which is wired wrongly cannot keep the hand still."""
        self._overruled, self.supply_off = self._overruled or self.supply_off, False

    def hear(self, level: float, step_s: float, now: float, *, closing: bool) -> None:
        """Take one decision's muscle level, and whether it asks for the hand to close."""
        self._closing_at = now if closing else self._closing_at
        if self._squeeze.begins(level, step_s, closing=closing, settled=bool(self.grasp.held)):
            self.grasp.tighten()

    def steer(self, pose: Mapping[str, float], now: float, *, following: bool, holding: bool) -> Mapping[str, float]:
        """The pose to aim for in place of the grip's. `following` is whether the servos are to go there."""
        self._now, reading, grasp = now, self.meter.reading, self.grasp
        if news := reading if reading is not self._seen else None:
            self._note(news)
        if not self._settings.grasp:
            return pose
        grasp.follow(pose, now, closing=now - self._closing_at < CLOSING_S)
        if not self._limiter.powered:
            grasp.forget()
        if grasp.searching and not (following and holding and reading):
            grasp.interrupt()
        if news and not news.dead:
            self._feel(news, now, following=following, holding=holding)
        self.meter.hurry = grasp.searching
        return grasp.pose

    def _feel(self, reading: Reading, now: float, *, following: bool, holding: bool) -> None:
        still_since = self._output.wrote_at if self._limiter.arrived and self._output.settled else None
        at_rest = still_since is not None and reading.at - still_since >= ARRIVE_S
        if at_rest and holding:
            self._clipped = reading.clipped
        if at_rest and not holding:
            self.grasp.rest(self._limiter.angles, reading)
        elif at_rest and reading.clipped:  # easing a finger would show no change, however far it went
            self.grasp.interrupt()
        elif holding and following and not reading.clipped:
            self.grasp.feel(reading, self._limiter.angles, still_since, now)

    def _note(self, reading: Reading) -> None:
        self._seen, self._heard_at = reading, reading.at
        self._overruled &= reading.dead
        if self._overruled or reading.dead == self.supply_off:
            self._differs_since = math.inf
        elif reading.at - (since := min(self._differs_since, reading.at)) >= (OFF_S if reading.dead else ON_S):
            self.supply_off, self._differs_since = reading.dead, math.inf
            self._limiter.lose_power(RETURN_GAP_S)
        else:
            self._differs_since = since
        if self.battery:
            self.battery.forget() if reading.dead else self.battery.note(reading)


class _Squeeze:
    """Notices a new contraction, or one that grows suddenly stronger."""

    def __init__(self) -> None:
        self._quick = self._slow = 0.0
        self._armed = False

    def begins(self, level: float, step_s: float, *, closing: bool, settled: bool) -> bool:
        """Until the grasp has `settled`, the contraction is still the one that closed the hand."""
        if not math.isfinite(level):
            return False
        self._quick += (level - self._quick) * min(step_s / QUICK_S, 1.0)
        self._slow += (level - self._slow) * min(step_s / SLOW_S, 1.0) if settled else self._quick - self._slow
        self._armed |= self._quick <= 1.1 * self._slow
        if begun := closing and self._armed and self._quick > SQUEEZE * self._slow:
            self._armed = False
        return begun
