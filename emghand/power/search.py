"""Finds which fingers an object has stopped, and eases each to a holding effort, from the sum of their power.

A servo pushes in proportion to how far it is from its command, up to a stall. So while one finger's command is swept
back, the power does one of three things:

    rises for a moment   the finger is free, and has moved
    stays the same       it is stalled, and its command is still far inside the object
    falls                it has come out of its stall, and is sent to where it should press lightly

That is quick but rough, and may leave a finger just off the object. So no finger goes back unless another is known to
press, and in the end each goes forward until the power rises, which alone proves a touch.

A load is a share of one finger's stall. Neither the stall nor the width from touching to stalling is assumed.
"""

import math
from collections.abc import Iterable, Mapping

from emghand.power.contact import AIM, WIDEST, Contact
from emghand.power.probe import FULL_STEP, Probe, Senseless, Steps, noise

FIRST_WIDTH = 9.0  # degrees, until one has been measured
SLOWEST_SWEEP = 4.0  # degrees a tick. Any slower, and five fingers take over 2 s
LEAST_STEP, CREEP = 0.5, 1.0  # degrees: one tick of the servo chip; and a step that stalls no servo
CALM_S = 0.125  # for a soft finger to settle, where a small change must be read
ENOUGH = 0.23  # the mean load to hold with. The idle servos and the free fingers add up to 0.1
PROOF = 0.05  # the load that proving a touch adds
SURE = 0.3  # a finger with this load touches, though its stall is known only to 15 %
STALLED = 0.8  # a finger with this load may never have left its stall
# A sweep needs no proof of a touch if the other fingers' loads add up to this. On simulated bodies, 0.35 lost all
# contact in 2 grips of 1,000, and 0.55 made 3 in 100 more of them take over 2 s.
HOLDING = 0.45
MOST_BLIND = 0.3  # of its load: what the only sure finger sheds at once, as a width can be judged three times too wide
ANCHOR = 0.4  # a proven finger with up to this load stays put while the others are backed off


class Search:
    def __init__(self, probe: Probe, base: float, width: float = FIRST_WIDTH) -> None:
        """`base` is the watts with none of its fingers pressing."""
        self.probe, self.width, self._base = probe, width, base
        self.sheds: dict[str, float] = {}  # by finger that presses: the watts that moving it back has saved
        self.lost: set[str] = set()  # fingers that went forward and met nothing
        self.stalled = 0.0  # the watts over the base, before any was moved
        self._contact: Contact | None = None  # the last finger's, which carries what the others have shown
        self._edges: list[float] = []
        self._proven: set[str] = set()  # to touch, where they are now
        self._slope = 0.0  # watts a degree: the most that a step forward has shown

    @property
    def stall(self) -> float:
        return self.stalled / len(self.sheds)

    def ease(self, least_watts: float) -> Steps[None]:
        """Ends with `sheds` filled in. It tries no finger unless the power is `least_watts` over the base."""
        probe = self.probe
        yield from probe.settle(0.085, agreeing=3, under=self._base + least_watts)
        if self._pressing < least_watts:
            return
        self.stalled = self._pressing
        # Those that have closed least are likeliest to be free, and each of those narrows the guess for the rest.
        waiting = sorted(probe.floors, key=lambda name: probe.floors[name] - probe.angles[name])
        while waiting and self._pressing > 0.7 * max(self.sheds.values(), default=0):  # or none can still be stalled
            yield from self._find(waiting.pop(), len(waiting))
        for name in [name for name, load in self._loads().items() if load > STALLED and len(self.sheds) > 1]:
            if name not in self._proven:
                yield from self._find(name, 0)
        if self.sheds:
            yield from self._lighten()
            yield from self._finish()

    def touch_again(self, names: Iterable[str], stall: float) -> Steps[None]:
        for name in names:
            yield from self._touch(name, stall)

    def tighten(self, names: list[str], stall: float, most: float) -> Steps[None]:
        """Press harder with all of these, in small steps, for as long as they draw under `most` watts."""
        yield from self.probe.settle(CALM_S)
        step = max(LEAST_STEP, (most - self._pressing) / (stall * len(names)) * self.width / 3.5)
        for _ in range(8):
            yield from self.probe.move(dict.fromkeys(names, step))
            if self._pressing > most:
                yield from self.probe.move(dict.fromkeys(names, -step))
                return

    @property
    def _pressing(self) -> float:
        return self.probe.watts - self._base

    @property
    def _widest(self) -> float:
        return min(self.stall / self._slope, WIDEST) if self._slope else WIDEST

    @property
    def _proof(self) -> float:
        """Where the band is narrow, one tick of the servo chip adds more than a proof needs."""
        return max(PROOF, LEAST_STEP / self.width)

    @property
    def _too_hard(self) -> bool:
        return self._pressing + self._proof * self.stall * len(self.sheds.keys() - self._proven) > ENOUGH * self.stalled

    def _loads(self) -> dict[str, float]:
        """The lightest first. They add up to what is measured."""
        stray = self.stalled - self._pressing - sum(self.sheds.values())
        self.sheds = {name: shed + stray / len(self.sheds) for name, shed in self.sheds.items()}
        return {name: 1 - shed / self.stall for name, shed in sorted(self.sheds.items(), key=lambda item: -item[1])}

    def _find(self, name: str, waiting: int) -> Steps[None]:
        """Sweep one finger out of its stall, unless it is free. `waiting` others have yet to be tried."""
        probe, shed, earlier = self.probe, 0.0, self.sheds.pop(name, 0.0)
        self._proven.discard(name)
        yield from self._keep_hold()
        counts = range(len(self.sheds) + 1, len(self.sheds) + waiting + 2)
        for _ in range(5):
            start, level, step = probe.angles[name], probe.watts, min(max(self.width / 2, SLOWEST_SWEEP), FULL_STEP)
            near = min(max(self._edges, default=math.inf) + 10, start - 10 if step > SLOWEST_SWEEP else math.inf)
            if (fall := (yield from probe.sweep(name, step, near))) is None:
                return
            if not (shed and fall.at_once):  # so any fall before this one was another finger's, arriving late
                shed = 0.0
                if self.sheds:
                    self.sheds[list(self.sheds)[-1]] += level - probe.watts
                elif not earlier:  # until now, a slow finger may still have been reaching the object
                    self.stalled, probe.most_rise = max(self._pressing, noise(0)), probe.watts / 4
            share = fall.watts / self.stalled
            contact = Contact(fall.felt, share, fall.step, at_once=fall.at_once, neighbour=self._contact)
            contact.weigh(counts)
            shed += (saved := (yield from probe.move({name: contact.aim - probe.angles[name]})))
            if shed > 0.3 * self.stalled / counts[-1]:  # too much for noise
                break
        contact.note(start, probe.angles[name], saved / self.stalled, noise(probe.watts) / self.stalled / 2)
        contact.weigh(counts)
        self.sheds[name], self._contact, self.width = shed + earlier, contact, contact.width(counts[-1], 0.5)
        self._edges.append(contact.edge)

    def _keep_hold(self) -> Steps[None]:
        """Before a sweep: if one stalled finger could be drawing all of the power, another must be made to touch."""
        while self.sheds and not self._proven:
            stall = self.stalled / (len(self.sheds) + 1)  # if the next finger is the last that presses
            if self._pressing > (1 + HOLDING) * stall:
                return
            yield from self._touch(min(self.sheds, key=self.sheds.__getitem__), max(self.sheds.values()), hurry=True)

    def _lighten(self) -> Steps[None]:
        """Now that it is known how many share the power, back off all that press too hard, but leave one sure."""
        assert self._contact
        count = len(self.sheds)
        self._contact.weigh(range(count, count + 1))
        self.width = min(self._contact.width(count, 0.7), self._widest)
        for _ in range(3):
            loads = self._loads()
            aims = {name: AIM for name, load in loads.items() if load > (ANCHOR if name in self._proven else 2 * AIM)}
            if aims and self._proven <= aims.keys() and all(loads[name] < SURE for name in loads.keys() - aims):
                heaviest, safe = list(loads)[-1], 0.8 * self._contact.width(count, 0.98) / self.width
                aims[heaviest] = max(SURE, loads[heaviest] * (1 - min(safe, MOST_BLIND)))
            spare = {name: loads[name] - aim for name, aim in aims.items() if loads[name] > aim + PROOF}
            if not (spare and self._too_hard):
                return
            yield from self._back_off(spare)

    def _finish(self) -> Steps[None]:
        """Prove each touch. The first proof comes early, since it lets the heaviest finger be backed off in full."""
        names = list(self._loads())
        for name in 2 * (names[-2:] + names[:-2]):
            load = self._loads().get(name, 0.0) + self._proof - PROOF
            if load > 2 * AIM and self._proven - {name} and self._too_hard:
                yield from self._back_off({name: load - AIM})
            if name in self.sheds and name not in self._proven:
                yield from self._touch(name, self.stall)
            if len(self.lost) > 1:
                raise Senseless

    def _back_off(self, spare: Mapping[str, float]) -> Steps[None]:
        """Take so much load off each finger."""
        self._proven -= spare.keys()
        fall = yield from self.probe.move({name: -load * self.width for name, load in spare.items()})
        answer = fall / self.stall / sum(spare.values())
        if answer < 0.2:  # they had nothing to give, or the monitor has stopped showing it
            yield from self.probe.move({name: load * self.width for name, load in spare.items()})
        for name, load in spare.items():
            self.sheds[name] = self.sheds[name] + answer * load * self.stall if answer > 0.2 else self.stall
        if answer > 0.2 and sum(spare.values()) > AIM:
            self.width = min(self.width / min(max(answer, 0.6), 1.5), self._widest)

    def _touch(self, name: str, stall: float, *, hurry: bool = False) -> Steps[None]:
        """Go forward until the power rises. A finger that goes far without that is not pressing after all."""
        probe = self.probe
        if not hurry:
            yield from probe.settle(CALM_S + 0.02)
        least, levels = max(noise(probe.watts), (0.07 if hurry else 0.04) * stall), [probe.watts]
        step = 2 * CREEP if hurry else max(min(1.4 * least / stall, 0.2) * self.width, LEAST_STEP)
        creep = CREEP if hurry else min(CREEP, self.width / 6)
        creeps = 10 if creep == CREEP else 20  # steps, which cover about 10 degrees. After them it strides
        while probe.angles[name] < probe.seen.wanted[name] and len(levels) < creeps + 5:
            rise = -(
                yield from probe.move({name: step}, 0.085 if hurry else CALM_S, may_add=stall * (1.0 if hurry else 0.3))
            )
            before = sorted(levels[-3:])[len(levels) > 2]  # small rises add up, but one low reading must not count
            if least < probe.watts - before < 2 * least and (hurry or len(levels) > 1):
                yield from probe.settle(CALM_S + 0.04)
            if probe.watts - before > least:
                break
            levels.append(probe.watts)
            if len(levels) > 2:
                step = min(1.4 * step, FULL_STEP if len(levels) > creeps else max(step, creep))
        else:
            self.sheds.pop(name, None)
            self.lost.add(name)
            return
        self._proven.add(name)
        if name in self.sheds:
            self.sheds[name] = min(self.sheds[name], stall) - (probe.watts - levels[0])
        if rise > 0.2 * stall:
            self._slope, self.width = max(self._slope, rise / step), min(self.width, step * stall / rise)
