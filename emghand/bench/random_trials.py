"""Random gestures, faults and commands, for property tests and the soak."""

import random

from emghand.bench.sensor_board import FAULTS
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.text import REST


def stir(rig: SimulatedRig, wearer: Wearer, chance: random.Random) -> None:
    """Do one random thing for a few seconds, and leave nothing broken."""
    wearer.make(chance.choice([REST, REST, *wearer.grips]))
    rig.run(chance.uniform(0.05, 2))
    seconds = chance.choice([0.02, 0.2, 1, 5])
    match chance.choice([*FAULTS, "bus", "brown_out", "reset", "unplug", "stop", *["nothing"] * 10]):
        case "bus":
            rig.chip.set_failing(True)
            rig.run(seconds)
            rig.chip.set_failing(False)
        case "brown_out":
            rig.chip.brown_out()
        case "reset":
            rig.board.sketch.reset()
        case "unplug":
            rig.unplug()
            rig.run(seconds)
            rig.plug_in()
        case "stop":
            rig.core.stop(rig.now)
            rig.run(seconds)
            rig.core.resume(rig.now)
        case name if name in FAULTS:
            rig.board.inject(name, chance.randint(1, wearer.channels))
            rig.run(seconds)
            rig.board.clear(name)
