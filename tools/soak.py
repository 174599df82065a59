"""Runs the daemon's core through hours of synthetic signal and random faults, on a simulated clock.

Every pulse in the emulated chip is checked for range and speed. Exits with 1 if memory grows.
"""

import argparse
import gc
import logging
import random
import sys
import time
from collections import Counter
from pathlib import Path

from emghand.bench.random_trials import stir
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.training.fit import fit_model

MOST_GROWTH = 1.02


class FaultCounter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.codes = Counter[str]()

    def emit(self, record: logging.LogRecord) -> None:
        self.codes.update(filter(None, [getattr(record, "EMGHAND_FAULT", None)]))


def memory() -> tuple[int, int]:
    """Resident pages, and Python's own blocks, in which a small leak shows sooner."""
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]), sys.getallocatedblocks()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("emghand").addHandler(faults := FaultCounter())
    wearer, chance = Wearer(seed=arguments.seed + 2), random.Random(arguments.seed)
    settings = load_settings(None, ["servos.thumb.max_angle=120", "servos.ring.reverse=true", "servos.index.speed=90"])
    rig = SimulatedRig(settings, fit_model([Wearer(seed=1).practise()]), wearer)
    start, sizes = time.process_time(), []
    for eighth in range(1, 9):
        while rig.now < arguments.hours * 3600 * eighth / 8:
            stir(rig, wearer, chance)
        sizes.append(memory())
        print(f"{rig.now / 3600:5.2f} h: {sizes[-1][0]} pages, {sizes[-1][1]} blocks", file=sys.stderr)
    pages, blocks = (last / first for first, last in zip(sizes[0], sizes[-1], strict=True))
    print(f"{rig.now / (time.process_time() - start):.0f} times real time; {rig.chip.pulse_writes} pulses, none unsafe")
    print(f"{faults.codes.total()} faults: {dict(faults.codes.most_common())}")
    print(f"Memory at the end over memory after the first eighth: {pages:.3f} resident, {blocks:.3f} in Python")
    sys.exit(max(pages, blocks) > MOST_GROWTH)


if __name__ == "__main__":
    main()
