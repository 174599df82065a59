"""Closes simulated hands on simulated objects, and on nothing. Exits with 1 if a target is missed.

Each body is new to the daemon: nothing that it learnt from one grip helps with the next.
"""

import argparse
import math
import random
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from emghand.bench.body import STEP_S, TOUCHING
from emghand.bench.grasp_rig import GraspRig
from emghand.config.loading import load_settings
from emghand.config.settings import Settings

WATCHED_S, QUIET_S = 15.0, 1.0  # a grip is watched until nothing has moved for the second
MONITOR = ("power.monitor=ina260", "power.battery=lipo", "power.cells=2")
HOLDING_SHARE, WITHIN_S, IN_SHARE, MOST_LATER = 1 / 3, 2.0, 0.95, 1.1  # the targets
MEAN_STEPS = round(0.1 / STEP_S)  # the current is judged by its mean over 0.1 s


@dataclass
class Grip:
    fingers: int
    eased_s: float  # from the first touch until the current stays under a third of the stalled current
    share: float  # of the stalled current, at the end
    dropped: bool  # at some moment after the first touch had become a grip, no finger touched
    loose: bool  # at the end, a finger that the object can stop is not touching it
    lift: float  # the furthest that any one finger left the object, in degrees


def close(rig: GraspRig, seed: int) -> None:
    fist = rig.settings.pose("fist")
    if rig.settings.control.style == "velocity":
        rig.glide(fist, random.Random(seed).uniform(0.5, 2))
    rig.pose = fist


def grip(settings: Settings, seed: int) -> Grip:
    rig = GraspRig(settings, seed)
    body, amps, gaps = rig.body, list[float](), list[list[float]]()
    body.panel.object = True

    def note(now: float) -> None:
        amps.append(body.amps)
        gaps.append([servo.gap for servo in body.blockable])

    body.on_step = note
    close(rig, seed)
    began, actuator = rig.now, rig.actuator
    while rig.run(QUIET_S, lambda: actuator.busy) is not None and rig.now - began < WATCHED_S:
        rig.run(0.1)
    stalled = sum(servo.stall_amps for servo in body.blockable)
    touches = [next((n for n, gap in enumerate(one) if gap < TOUCHING), len(gaps)) for one in zip(*gaps, strict=True)]
    means = [sum(amps[n : n + MEAN_STEPS]) / MEAN_STEPS / stalled for n in range(len(amps) - MEAN_STEPS)]
    last_high = max((n for n, mean in enumerate(means) if mean >= HOLDING_SHARE), default=0)
    return Grip(
        fingers=len(touches),
        eased_s=math.inf if means[-1] >= HOLDING_SHARE else (last_high + MEAN_STEPS / 2 - min(touches)) * STEP_S,
        share=means[-1],
        dropped=any(min(row) >= TOUCHING for row in gaps[sorted(touches)[1] :]),
        loose=max(gaps[-1]) >= TOUCHING,
        lift=max((row[finger] for finger, at in enumerate(touches) for row in gaps[at:]), default=0.0),
    )


def closing_s(settings: Settings, seed: int) -> tuple[float, bool]:
    """How long an empty hand takes to come within 5 degrees of a fist, and whether its fingers were then tried."""
    rig, fist, times = GraspRig(settings, seed), settings.pose("fist"), list[float]()
    servos, start, power = rig.body.servos, rig.now, rig.actuator.power
    rig.body.on_step = lambda now: times.extend([now] * all(fist[n] - s.angle < 5 for n, s in servos.items()))
    close(rig, seed)
    rig.run(WATCHED_S, lambda: times)
    tried = rig.run(1.0, lambda: power and power.grasp.searching and rig.actuator.limiter.angles != fist)
    return times[0] - start if times else math.inf, tried is not None


def report(style: str, seeds: Sequence[int]) -> bool:
    """Prints the figures, and returns whether each target is met."""
    plain, watched = (load_settings(None, [f"control.style={style}", *more]) for more in ((), MONITOR))
    grips = [grip(watched, seed) for seed in seeds]
    empty = [(closing_s(watched, seed), closing_s(plain, seed)[0]) for seed in seeds]
    later = [ours / theirs for (ours, _), theirs in empty]
    times, lifts = sorted(one.eased_s for one in grips), sorted(one.lift for one in grips)
    in_time, lost = statistics.fmean(t <= WITHIN_S for t in times), sum(one.dropped or one.loose for one in grips)
    at_95 = math.ceil(0.95 * len(grips)) - 1
    print(f"{style} style, {len(seeds)} simulated bodies")
    print(f"  under a third of the stalled current within {WITHIN_S:g} s of the first touch: {in_time:.1%}")
    for count in sorted({one.fingers for one in grips}):
        some = [one.eased_s <= WITHIN_S for one in grips if one.fingers == count]
        print(f"    with {count} fingers blocked: {sum(some)} of {len(some)}")
    print(f"    median {statistics.median(times):.2f} s, 95 % by {times[at_95]:.2f} s, never {times.count(math.inf)}")
    print(f"  holding current, median: {statistics.median(one.share for one in grips):.2f} of the stalled current")
    print(f"  grips in which no finger touched at some moment: {sum(one.dropped for one in grips)}")
    print(f"  grips that end with a finger off the object: {sum(one.loose for one in grips)}")
    if lost:
        print("    seeds:", *(seed for seed, one in zip(seeds, grips, strict=True) if one.dropped or one.loose))
    print(f"  furthest lift of one finger: median {statistics.median(lifts):.1f}, 95 % {lifts[at_95]:.1f} degrees")
    slow = sum(ratio > MOST_LATER for ratio in later)
    print(f"  an empty hand's closing time: mean {statistics.fmean(later):.3f} of that with no monitor")
    print(f"    worst {max(later):.2f}, and {slow} over {MOST_LATER:g}")
    print(f"  empty hands whose fingers were tried once closed: {sum(tried for (_, tried), _ in empty)}")
    return in_time >= IN_SHARE and not lost and not slow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bodies", type=int, default=2000, help="sets of 500 differ by 3 in 100")
    parser.add_argument("--first-seed", type=int, default=40_000, help="lower seeds were used for tuning")
    parser.add_argument("--style", choices=("pose", "velocity"), action="append")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.bodies)
    met = [report(style, seeds) for style in options.style or ("pose", "velocity")]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
