"""Carries a bag with simulated hands that have friction and a monitor. Exits with 1 if a command opens a finger.

It also reports the holding current, and what the limit on power costs an empty hand. Nothing was tuned on these bodies.
"""

import argparse
import logging
import statistics
import sys
from collections.abc import Sequence

from emghand.bench.bag_trial import carry_a_bag, worn
from emghand.bench.random_trials import MONITOR
from emghand.config.service_settings import PowerSettings
from emghand.control.styles import STYLES

EMPTY_HANDS = 100


def closing_s(seed: int, overrides: Sequence[str]) -> float:
    """From a contraction until an empty hand's pulses are a fist's."""
    rig, wearer = worn(seed, overrides)
    wearer.make("fist")
    return rig.run(10, lambda: min(rig.chip.pulses()[:5]) > 2490) or 10


def report(style: str, seeds: Sequence[int], max_watts: float) -> bool:
    plain = [f"control.style={style}"]
    watched = [*plain, *MONITOR, f"power.max_watts={max_watts}"]
    bags = [carry_a_bag(seed, watched) for seed in seeds]
    opened = [seed for seed, bag in zip(seeds, bags, strict=True) if bag.opened_us]
    later = [closing_s(seed, watched) / closing_s(seed, plain) for seed in seeds[:EMPTY_HANDS]]
    efforts, watts = [bag.effort for bag in bags], [bag.watts for bag in bags]
    print(f"{style} style, {len(seeds)} simulated bodies, at most {max_watts:g} W")
    print(f"  grips in which a command opened a finger: {len(opened)}", *opened[:20])
    print(f"  holding current, as a share of the stall: median {statistics.median(efforts):.2f}")
    print(f"  holding power: median {statistics.median(watts):.0f} W, most {max(watts):.0f} W")
    print(f"  grips that stopped with a finger short of the object: {sum(bag.touching < 1 for bag in bags)}")
    print(f"  grips that stopped with no finger on it: {sum(not bag.touching for bag in bags)}")
    print(f"  {len(later)} empty hands' closing time over that with no monitor: ", end="")
    print(f"median {statistics.median(later):.2f}, worst {max(later):.2f}")
    return not opened


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bodies", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--max-watts", type=float, default=PowerSettings().max_watts)
    parser.add_argument("--style", choices=STYLES, action="append")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(options.first_seed, options.first_seed + options.bodies)
    met = [report(style, seeds, options.max_watts) for style in options.style or STYLES]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
