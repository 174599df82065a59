"""Takes a bag with a simulated body, and notes what the daemon's core did to its fingers on the way."""

from collections.abc import Sequence
from typing import NamedTuple

from emghand.bench.body import TOUCHING
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.text import REST

RATE = 200  # the signal is not what is being tried, and a slow one is quicker to simulate
SITES = ("mode=direct", "direct.open_channel=2", f"direct.sample_rate={RATE}", "direct.close_threshold=200")
PULLS = (0.1, 0.3, 0.5, 0.8)  # of a stall, on each finger that holds the bag


class Carried(NamedTuple):
    opened_us: float  # the furthest that any finger's pulse went back, from the grip until the unfreezing
    effort: float  # the holding current before the pull, as a share of what the blocked fingers would draw in a stall
    touching: float  # the share of the fingers which the object can stop that were on it then
    watts: float


def worn(seed: int, overrides: Sequence[str]) -> tuple[SimulatedRig, Wearer]:
    """Two sites on a new body, running and at rest."""
    settings = load_settings(None, [*(f"control.{text}" for text in (*SITES, "direct.open_threshold=200")), *overrides])
    rig = SimulatedRig(settings, None, wearer := Wearer(rate=RATE, seed=seed), body=seed)
    rig.run(1)
    return rig, wearer


def carry_a_bag(seed: int, overrides: Sequence[str]) -> Carried:
    """Close on its handle, lift it, freeze the hand, and relax while the load swings."""
    rig, wearer = worn(seed, overrides)
    assert rig.bus
    body, furthest, opened_us = rig.bus.body, rig.chip.pulses(), 0.0

    def watch() -> None:
        nonlocal furthest, opened_us
        furthest = list(map(max, furthest, pulses := rig.chip.pulses()))
        opened_us = max(opened_us, *(most - now for most, now in zip(furthest, pulses, strict=True)))

    rig.on_tick, body.panel.object = watch, True
    wearer.make("fist")
    rig.run(2)
    touching = sum(servo.gap < TOUCHING for servo in body.blockable) / len(body.blockable)
    effort, watts = body.panel.effort, body.amps * body.supply.servo_volts
    body.panel.pull = pull = PULLS[seed % len(PULLS)]
    rig.run(1)
    rig.core.freeze(rig.now)
    wearer.make(REST)
    for share in (1, 0.3, 1.2, 0, 1):
        body.panel.pull = share * pull
        rig.run(0.5)
    return Carried(opened_us, effort, touching, watts)
