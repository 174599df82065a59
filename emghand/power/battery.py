"""A rough charge, from the voltage that the battery would show with no load."""

import math
from itertools import pairwise

from emghand.power.meter import Reading

CHARGES = (0.0, 0.05, 0.1, 0.2, 0.5, 0.8, 1.0)
# A resting cell's volts at each of those charges. They are typical curves, and no cell was measured for them.
CURVES = {
    "lipo": (3.3, 3.55, 3.68, 3.73, 3.84, 4.02, 4.2),
    "li-ion": (3.0, 3.25, 3.38, 3.5, 3.72, 4.0, 4.2),
    "lifepo4": (2.6, 2.95, 3.1, 3.2, 3.28, 3.33, 3.4),
    "nimh": (1.0, 1.1, 1.16, 1.2, 1.25, 1.3, 1.4),
}
LOW, FLAT = 0.2, 0.05
RECOVERY = 0.07  # how far the charge must rise to end either, since a battery at rest creeps back up
PLAUSIBLE = (0.8, 1.1)  # of the empty and the full voltage. Outside this, it is not the battery that was named
SMOOTH_S = 4.0
STEP_AMPS, STEP_S = 0.3, 0.3  # a change of load this large and this quick shows the battery's resistance
MOST_OHMS = 1.0
LIGHT_AMPS = 0.4  # a reading under this load counts half: part of a sag comes slowly, and the resistance misses it


class Battery:
    def __init__(self, chemistry: str, cells: int) -> None:
        self._curve = [cells * volts for volts in CURVES[chemistry]]
        self.forget()

    def forget(self) -> None:
        """The supply has been off, so this may be another battery."""
        self.resting_volts: float | None = None
        self.low = self.flat = False
        self._last: Reading | None = None
        self._ohms = self._heard_s = 0.0

    @property
    def fits(self) -> bool:
        return self.resting_volts is None or self.charge is not None

    @property
    def charge(self) -> float | None:
        return None if self.resting_volts is None else self.charge_at(self.resting_volts)

    def charge_at(self, volts: float) -> float | None:
        """From 0 to 1, or None if this battery cannot have such a voltage."""
        if not PLAUSIBLE[0] * self._curve[0] <= volts <= PLAUSIBLE[1] * self._curve[-1]:
            return None
        for (below, less), (above, more) in pairwise(zip(self._curve, CHARGES, strict=True)):
            if volts < above:
                return max(0.0, less + (more - less) * (volts - below) / (above - below))
        return 1.0

    def note(self, reading: Reading) -> None:
        last, self._last = self._last, reading
        if last is None or reading.clipped or last.clipped:
            return
        elapsed, step = reading.at - last.at, reading.amps - last.amps
        if abs(step) >= STEP_AMPS and elapsed <= STEP_S:
            ohms = min(max((last.volts - reading.volts) / step, 0.0), MOST_OHMS)
            self._ohms += (ohms - self._ohms) * (0.2 if self._ohms else 1.0)
        weight_s = min(elapsed, STEP_S) / (1 + (reading.amps / LIGHT_AMPS) ** 4)
        self._heard_s += weight_s
        volts, before = reading.volts + self._ohms * reading.amps, self.resting_volts or 0.0
        share = max(-math.expm1(-weight_s / SMOOTH_S), weight_s / self._heard_s)  # a plain mean at first
        self.resting_volts = before + share * (volts - before)
        charge = self.charge
        known = charge if charge is not None and self._heard_s >= SMOOTH_S / 2 else 1.0
        self.low, self.flat = known <= LOW + RECOVERY * self.low, known <= FLAT + RECOVERY * self.flat
