"""Runs the daemon's core through hours of synthetic signal and random faults, on a simulated clock.

Each control mode takes its turn, on envelope and raw signal, and is held to the ten rules of docs/safety.md by the
pulses in its servo chip. A third of the hands have a current monitor, and a third have a button.
Exits with 1 if a rule breaks or memory grows.
"""

import argparse
import gc
import logging
import mmap
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

from emghand.bench.random_trials import BUTTON, MODES, MONITOR, Trials
from emghand.bench.wearer import Wearer
from emghand.training.default_model import fit_model

MOST_GROWTH = 1.01  # over the second half, by when the caches of Python and numpy have filled


class FaultCounter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.codes = Counter[str]()

    def emit(self, record: logging.LogRecord) -> None:
        self.codes.update(filter(None, [getattr(record, "EMGHAND_FAULT", None)]))


def memory(runs: list[Trials]) -> tuple[int, int]:
    """Resident pages, and Python's own blocks, in which a small leak shows sooner.

    Each daemon's store of recent grips is left out. It has a bound and a test of its own, and a latched hand takes so
    few grips that it is still filling at the end.
    """
    gc.collect()
    stored = sum(run.rig.core.last_grip.stored_bytes for run in runs) // mmap.PAGESIZE
    return int(Path("/proc/self/statm").read_text().split()[1]) - stored, sys.getallocatedblocks()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("emghand").addHandler(faults := FaultCounter())
    models = [fit_model([Wearer(kind, seed=1).practise()]) for kind in ("envelope", "raw")]
    runs = [
        Trials(model, mode, arguments.seed + n, parts=((), MONITOR, BUTTON)[(n + n // 3 + n // len(MODES)) % 3])
        for n, (model, mode) in enumerate(product(models, MODES))
    ]
    start, sizes = time.process_time(), []
    for eighth in range(1, 9):
        for trials in runs:
            while trials.rig.now < arguments.hours * 3600 * eighth / 8 / len(runs):
                trials.play()
        sizes.append(memory(runs))
        print(f"{arguments.hours * eighth / 8:5.2f} h: {sizes[-1][0]} pages, {sizes[-1][1]} blocks", file=sys.stderr)
    pages, blocks = (last / first for first, last in zip(sizes[3], sizes[-1], strict=True))
    pulses, steady = sum(run.rig.chip.pulse_writes for run in runs), sum(run.tried.total() for run in runs)
    print(f"{arguments.hours * 3600 / (time.process_time() - start):.0f} times real time, and no rule broken")
    print(f"{pulses} pulses; {steady} trials of a steady wearer")
    met = sum((run.met for run in runs), Counter[str]())
    print(", ".join(f"{met[name]} times {name}" for name in ("freeze", "supply_off", "restart", "stop", "press")))
    print(f"{faults.codes.total()} faults: {dict(faults.codes.most_common())}")
    print(f"Memory at the end over memory at half time: {pages:.3f} resident, {blocks:.3f} in Python")
    sys.exit(max(pages, blocks) > MOST_GROWTH)


if __name__ == "__main__":
    main()
