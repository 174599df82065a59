"""Runs one finger's command back until the power shows whether the finger is free, or has come out of a stall."""

import math
from typing import NamedTuple

import numpy as np

from emghand.power.probe import FULL_STEP, PATIENCE, Probe, Senseless, Steps, noise

LAG_S = 0.015  # a reading shows the angles as they were reported this long before it
CREEPS_ON = 0.2  # of its fall: what a soft finger may still lose after it has seemed to settle
TURN = 2 * FULL_STEP  # degrees: enough to draw a clear surge
# A servo with a wide band starts so gently that no one reading stands out, so the readings are added up. Both are in
# units of the noise: what each reading must exceed to count, and the sum that stops the sweep.
SLACK, SURGE = 0.3, 1.3
# Such a servo also brakes late, while the next finger is swept. On simulated hands that drew under half of its start.
BRAKING, ALIKE = 0.45, 0.55  # of the last free finger's peak: what to allow for that; and what is a start of its own


class Fall(NamedTuple):
    """The first reading of a sweep to show one."""

    watts: float
    felt: float  # the command that the servo was then obeying
    step: float  # degrees since the reading before
    at_once: bool


class Sweeper:
    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._peak = 0.0  # the watts over the level that the last free finger drew
        self._rises: list[float] = []  # the same for this finger, reading by reading
        self._silent = False  # whether any finger has shown nothing at all

    def sweep(self, name: str, step: float, near: float) -> Steps[Fall | None]:
        """Move it back until the power falls: at full speed to `near`, then by `step`. Returns None if it is free."""
        probe, doubted = self._probe, False
        start, floor = probe.angles[name], probe.floors[name]
        while probe.angles[name] > floor:
            if fall := (yield from self._run_back(name, start, step, -math.inf if doubted else near)):
                return fall
            unseen = probe.angles[name] <= floor
            if unseen and doubted:
                break
            if (yield from self._stops_as_if_free(name, turn=unseen, doubted=doubted)):
                return None
            doubted = True
            yield from probe.settle(0.1)
        if self._silent:
            raise Senseless
        self._silent = True
        yield from probe.move({name: start - probe.angles[name]})
        return None

    def _run_back(self, name: str, start: float, step: float, near: float) -> Steps[Fall | None]:
        """Returns None when the power surges, or the finger can open no further."""
        probe, surge = self._probe, 0.0
        creep = CREEPS_ON * probe.fell if step >= FULL_STEP else 0.0  # only soft fingers are swept at full speed
        times, trail = [probe.seen.now], [probe.angles[name]]
        while trail[-1] > probe.floors[name] and surge <= SURGE * noise(probe.watts):
            probe.angles[name] = max(trail[-1] - (step if trail[-1] < near else FULL_STEP), probe.floors[name])
            fall, least = probe.watts - (yield from probe.look()), noise(probe.watts)
            times.append(probe.seen.now)
            trail.append(probe.seen.angles[name])
            probe.braking *= 1 if len(trail) < 5 else 0.6
            if len(trail) == 2:  # too soon to show the sweep, so it is one more look at the level
                probe.watts -= fall * (0.9 if fall > least else 0.35 if fall > -least / 2 and not probe.braking else 0)
            elif fall > least + creep * 0.9 ** len(trail):
                felt = float(np.interp(probe.seen.read_at - LAG_S, times, trail))
                by = max(trail[-2] - trail[-1], 1.0)
                return Fall(fall, felt, by, start - felt < 1.5 * by)
            else:
                surge = max(surge - fall - max(SLACK * least, probe.braking), 0.0)
            self._rises = [*self._rises, -fall] if surge else []
        return None

    def _stops_as_if_free(self, name: str, *, turn: bool, doubted: bool) -> Steps[bool]:
        """Stop it, and see the surge out. To `turn` it forward draws a surge from one that has shown none."""
        probe, rises = self._probe, self._rises
        least, probe.angles[name] = noise(probe.watts), probe.seen.angles[name] + TURN * turn
        for count in range(1, PATIENCE):
            rises.append((yield from probe.look()) - probe.watts)
            if count >= (5 if turn else 3) and rises[-1] < max(0.3 * max(rises), least):
                break
        else:  # no surge lasts, so another finger has reached the object
            return False
        peak = max(rises) - min(rises[-1], 0) * turn
        if peak < (0.7 * least if doubted else max(1.1 * least, ALIKE * self._peak)):  # a second try begins in quiet
            return False
        self._peak, probe.braking = peak, BRAKING * peak
        if rises[-1] < -least:  # a slow servo was still running when the level was taken
            probe.watts += rises[-1] + least / 2
        return True
