"""The random trials again, on a simulated body whose current monitor lies, sticks and vanishes."""

import random

from emghand.bench.body import TOUCHING
from emghand.bench.random_trials import Trials
from emghand.bench.simulated_rig import SimulatedRig
from emghand.config.loading import load_settings
from emghand.control.model import Model
from emghand.hand.ina_emulator import Sense

MONITOR = ("power.monitor=ina260", "power.battery=lipo", "power.cells=2")
# A monitor that reads a flat battery is not among these. That refuses a new grip on purpose, as a flat battery does.
TROUBLES = ("honest", "vanishes", "flickers", "sticks", "resets", "no_amps", "high", "wild", "no_volts", "dead")
LONGEST_TROUBLE_S = 4.0
HONEST_S = 10.0  # long enough for a grasp to end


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
    """Beside the eight rules, the grasp may never drive a finger further shut than the grip asks."""

    def __init__(self, model: Model, mode: str, seed: int, protocol: str = "framed") -> None:
        super().__init__(model, mode, seed, protocol)
        self._overrides += MONITOR
        self.rig = SimulatedRig(load_settings(None, self._overrides), model, self.wearer, protocol, body=seed)
        self.troubles: list[str] = []
        self.grasps = 0  # times that the grasp has come to hold something
        self._luck, self._changes_at, self._held = random.Random(seed), 0.0, False

    def play(self) -> None:
        """Few of the usual trials hold still for long enough to grasp, so a third of them begin with a hold."""
        if self._luck.random() < 1 / 3:
            self.wearer.make("fist")
            self._run(HONEST_S / 2)
        super().play()

    def _check(self) -> None:
        rig, power = self.rig, self.rig.core.actuator.power
        assert rig.bus and rig.bus.monitor and power
        if rig.now >= self._changes_at:
            self.troubles.append(name := self._luck.choice([*TROUBLES, *["honest"] * 4]))
            self._changes_at = rig.now + (HONEST_S if name == "honest" else self._luck.uniform(0.1, LONGEST_TROUBLE_S))
            rig.bus.monitor.sense = spoil(name, rig.bus.body.sense, self._luck)
            if name == "resets":
                rig.bus.monitor.reset()
        if all(servo.gap > TOUCHING for servo in rig.bus.body.blockable):
            rig.bus.body.panel.object = len(self.troubles) % 5 != 0
        self.grasps += bool(power.grasp.held) and not self._held
        self._held = bool(power.grasp.held)
        if any(angle > power.grasp.wanted[name] for name, angle in power.grasp.pose.items()):
            raise self._broken(5, "the grasp asks for more than the grip does")
        super()._check()
