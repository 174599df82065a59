"""The random trials again, on a simulated body whose current monitor lies, sticks and vanishes."""

import random

from emghand.bench.body import TOUCHING
from emghand.bench.random_trials import MONITOR, Trials
from emghand.control.model import Model
from emghand.hand.ina_emulator import Sense

# A monitor that reads a flat battery is not among these. That refuses a new grip on purpose, as a flat battery does.
TROUBLES = ("honest", "vanishes", "flickers", "sticks", "resets", "no_amps", "high", "wild", "no_volts", "dead")
LONGEST_TROUBLE_S = 4.0
HONEST_S = 10.0
PULL = 0.3  # of a stall


def spoil(name: str, honest: Sense, chance: random.Random) -> Sense:
    """What a monitor with this trouble senses."""
    stuck = honest()

    def sense() -> tuple[float, float] | None:
        volts, amps = honest() or (0.0, 0.0)
        return {
            "vanishes": None,
            "flickers": (volts, amps) if chance.random() < 0.7 else None,
            "sticks": stuck,
            "no_amps": (volts, chance.uniform(0, 0.01)),
            "high": (volts, chance.gauss(5, 0.03)),
            "wild": (chance.uniform(7.6, 9), chance.uniform(0, 14)),
            "no_volts": (0.0, amps),
            "dead": (0.0, 0.0),
        }.get(name, (volts, amps))

    return sense


class MonitorTrials(Trials):
    """Most grips meet an object, and some carry a bag."""

    def __init__(self, model: Model, mode: str, seed: int, protocol: str = "framed") -> None:
        super().__init__(model, mode, seed, protocol, MONITOR)
        self.lies: list[str] = []
        self._luck, self._changes_at = random.Random(seed), 0.0

    def _look(self) -> None:
        bus, now = self.rig.bus, self.rig.now
        assert bus and bus.monitor
        if now >= self._changes_at:
            self.lies.append(name := self._luck.choice([*TROUBLES, *["honest"] * 4]))
            self._changes_at = now + (HONEST_S if name == "honest" else self._luck.uniform(0.1, LONGEST_TROUBLE_S))
            bus.monitor.sense = spoil(name, bus.body.sense, self._luck)
            if name == "resets":
                bus.monitor.reset()
        if all(servo.gap > TOUCHING for servo in bus.body.blockable):
            bus.body.panel.object = len(self.lies) % 5 != 0
        bus.body.panel.pull = PULL * (bus.body.panel.object and len(self.lies) % 2)
        super()._look()
