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

from emghand.power.contact import AIM, NARROWEST, WIDEST, Contact
from emghand.power.probe import ANSWER_S, FULL_STEP, Probe, Senseless, Steps, noise
from emghand.power.sweep import Sweeper

FIRST_WIDTH = 9.0  # degrees, until one has been measured
SLOWEST_SWEEP = 4.0  # degrees a tick. Any slower, and five fingers take over 2 s
LONE_SWEEP = 1.5  # the same for a finger that holds alone, which must not overshoot
LEAST_STEP, CREEP = 0.5, 1.0  # degrees: one tick of the servo chip; and a step that stalls no servo
CALM_S = 0.125  # for a soft finger to settle, where a small change must be read
# The mean load to hold with, and the most that will do for now. The aim is a third of the stall, of which the idle
# servos and the free fingers take up to 0.08, and 0.14 while those close on.
ENOUGH, HEAVY = 0.19, 0.25
PROOF = 0.05  # the load that proving a touch adds
SURE = 0.3  # a finger with this load touches, though its stall is known only to 15 %
STALLED = 0.8  # a finger with this load may never have left its stall
# A sweep needs no proof of a touch if the other fingers' loads add up to this. On simulated bodies, 0.35 lost all
# contact in 2 grips of 1,000, and 0.55 made 3 in 100 more of them take over 2 s.
HOLDING = 0.45
ANCHOR = 0.4  # a proven finger with up to this load stays put while the others are backed off


class Mistaken(Senseless):
    """The power stays high, whatever the eased fingers do. A reading may have been misjudged, so try once more."""


class Search:
    def __init__(self, probe: Probe, base: float, width: float = FIRST_WIDTH) -> None:
        """`base` is the watts with none of its fingers pressing."""
        self.probe, self.width, self._base = probe, width, base
        self.sheds: dict[str, float] = {}  # by finger that presses: the watts that moving it back has saved
        self.lost: set[str] = set()  # fingers that went forward and met nothing
        self.stalled = 0.0  # the watts over the base, before any was moved
        self._contact: Contact | None = None  # the last finger's, which carries what the others have shown
        self._edges: list[float] = []
        self._sweeper = Sweeper(probe)
        self._proven: set[str] = set()  # to touch, where they are now
        self._hurried: set[str] = set()  # those whose proof was quick, and is to be made again
        self._shallow: set[str] = set()  # those that may have had less than a stall to shed
        self._slope = 0.0  # watts a degree: the most that a step forward has shown

    @property
    def stall(self) -> float:
        return self.stalled / len(self.sheds)

    def ease(self, least_watts: float, lag_s: float = 0.0) -> Steps[None]:
        """Ends with `sheds` filled in. It tries no finger unless the power is `least_watts` over the base.

        A slow servo may still be running `lag_s` after its command has stopped.
        """
        probe = self.probe
        yield from probe.settle(max(0.085, lag_s), agreeing=3, under=self._base + least_watts)
        if self._pressing < least_watts:
            return
        self.stalled = self._pressing
        # Those that have closed least are likeliest to be free, and each of those narrows the guess for the rest.
        # Most stop level, and then the last to start goes first: rounding errors must not reorder them.
        waiting = sorted(probe.floors, key=lambda name: round(probe.floors[name] - probe.angles[name], 3))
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

    @property
    def _may_stall(self) -> bool:
        """Whether the power is too high for a grip that has been eased."""
        return self._pressing > self.stalled / 3 > 0

    @property
    def _holds(self) -> bool:
        """Whether the next finger may be swept: not if it could be drawing all of the power, with none else proven."""
        if self._proven or not self.sheds:
            return True
        shallow = [shed for name, shed in self.sheds.items() if name in self._shallow]
        stall = (self.stalled - sum(shallow)) / (len(self.sheds) - len(shallow) + 1)
        return self._pressing > (1 + HOLDING) * max(stall, *self.sheds.values())

    def _loads(self) -> dict[str, float]:
        """The lightest first. They add up to what is measured."""
        stray = self.stalled - self._pressing - sum(self.sheds.values())
        self.sheds = {name: shed + stray / len(self.sheds) for name, shed in self.sheds.items()}
        return {name: 1 - shed / self.stall for name, shed in sorted(self.sheds.items(), key=lambda item: -item[1])}

    def _find(self, name: str, waiting: int) -> Steps[None]:
        """Sweep one finger out of its stall, unless it is free. `waiting` others have yet to be tried."""
        probe, shed, earlier, contact = self.probe, 0.0, self.sheds.pop(name, 0.0), None
        self._proven.discard(name)
        while not self._holds:
            yield from self._touch(min(self.sheds, key=self.sheds.__getitem__), max(self.sheds.values()), hurry=True)
        counts = range(len(self.sheds) + 1, len(self.sheds) + waiting + 2)
        for _ in range(5):
            start, level = probe.angles[name], probe.watts
            if (fall := (yield from self._sweeper.sweep(name, *self._pace(start, alone=counts[-1] == 1)))) is None:
                if not contact or shed < noise(probe.watts):
                    return
                yield from probe.move({name: start - probe.angles[name]})  # so it had little to shed, and has shed it
                break
            if not (shed and fall.at_once):  # so any fall before this one was another finger's, arriving late
                shed = 0.0
                if self.sheds:
                    self.sheds[list(self.sheds)[-1]] += level - probe.watts
                elif not earlier:  # until now, a slow finger may still have been reaching the object
                    self.stalled, probe.most_rise = max(self._pressing, noise(0)), probe.watts / 4
                if fall.at_once and not earlier:
                    self._shallow.add(name)
            share = fall.watts / self.stalled
            contact = Contact(fall.felt, share, fall.step, at_once=fall.at_once, neighbour=self._contact)
            contact.weigh(counts)
            shed += (saved := (yield from probe.move({name: contact.aim - probe.angles[name]})))
            contact.note(start, probe.angles[name], saved / self.stalled, noise(probe.watts) / self.stalled / 2)
            if shed > 0.3 * self.stalled / counts[-1]:  # too much for noise
                break
        assert contact
        contact.weigh(counts)
        self.sheds[name], self._contact, self.width = shed + earlier, contact, contact.width(counts[-1], 0.5)
        self._edges.append(contact.edge)

    def _pace(self, start: float, *, alone: bool) -> tuple[float, float]:
        """For a sweep from this angle: the degrees a tick, and the angle down to which it may go at full speed."""
        if alone:
            return LONE_SWEEP, math.inf
        step = min(max(self.width / 2, SLOWEST_SWEEP), FULL_STEP)
        return step, min(max(self._edges, default=math.inf) + 10, start - 10 if step > SLOWEST_SWEEP else math.inf)

    def _lighten(self) -> Steps[None]:
        """Now that it is known how many share the power, back off all that press too hard, but leave one sure."""
        assert self._contact
        count, last = len(self.sheds), list(self.sheds)[-1]
        if self._too_hard and self._loads()[last] > 2 * AIM:  # it may be off the object, and only still running
            self.sheds[last] += yield from self.probe.settle(CALM_S)
        loads = list(self._loads().values())
        self._contact.weigh(range(count, count + 1))
        self.width = min(self._contact.width(count, 0.7), self._widest)
        # Sweeps are some degrees out, so they end at like loads only where the band is wide.
        narrowest = 0.4 * self.width if loads[0] > loads[-1] / 2 else NARROWEST
        for _ in range(4):
            width, in_band = self.width, max(self._loads().values()) < STALLED
            spare, step = self._spare(narrowest)
            if not (spare and self._too_hard):
                return
            fall, least = (yield from self._back_off(spare, CALM_S if step else ANSWER_S)), noise(self.probe.watts)
            if step:  # a soft finger answers late, and would seem wider at each step
                self.width = min(self.width, width)
            if in_band and fall > least / 2:  # or the step may have been spent in a stall, beside a narrow band
                narrowest = max(narrowest, step * self.stall / (fall + least))

    def _spare(self, narrowest: float) -> tuple[dict[str, float], float]:
        """The load to take off each finger; and the degrees for the last sure one, if that must go back too.

        That one keeps its touch even if the width is only `narrowest`, and sheds no more than cannot wait for a proof.
        """
        loads = self._loads()
        spare = {n: load - AIM for n, load in loads.items() if load > (ANCHOR if n in self._proven else 2 * AIM)}
        sure = {name for name, load in loads.items() if load >= SURE and name not in self._shallow}
        if not spare or (sure | self._proven) - spare.keys():
            return spare, 0.0
        anchor = max(spare, key=lambda name: (name in sure, loads[name]))
        del spare[anchor]
        excess = sum(loads.values()) - sum(spare.values()) - HEAVY * len(loads)
        if excess <= 0 or loads[anchor] <= SURE:
            return spare, 0.0
        step = min(min(loads[anchor] - SURE, excess + AIM) * self.width, 0.7 * loads[anchor] * narrowest)
        return spare | {anchor: step / self.width}, step

    def _finish(self) -> Steps[None]:
        """Prove each touch. The first proof comes early, since it lets the heaviest finger be backed off in full."""
        names = list(self._loads())
        for name in 2 * (names[-2:] + names[:-2]):
            load = self._loads().get(name, 0.0) + self._proof - PROOF
            if load > 2 * AIM and self._proven - {name} and self._too_hard:
                yield from self._back_off({name: load - AIM})
            if name in self.sheds and name not in self._proven - self._hurried:
                yield from self._touch(name, self.stall)
            if len(self.lost) > 1:
                raise Senseless

    def _back_off(self, spare: Mapping[str, float], wait_s: float = ANSWER_S) -> Steps[float]:
        """Take so much load off each finger. Returns the watts that it saved."""
        self._proven -= spare.keys()
        expected, least = sum(spare.values()) * self.stall, noise(self.probe.watts)
        fall = yield from self.probe.move({name: -load * self.width for name, load in spare.items()}, wait_s)
        answer = max(fall / expected, 0.0)
        if answer < 0.2 and expected > 2 * least:  # they had nothing to give, or the monitor has stopped showing it
            if self._may_stall and expected > 4 * least:
                raise Mistaken
            yield from self.probe.move({name: load * self.width for name, load in spare.items()})
            self.sheds |= dict.fromkeys(spare, self.stall)
            return 0.0
        for name, load in spare.items():
            self.sheds[name] += answer * load * self.stall
        if sum(spare.values()) > AIM:
            self.width = min(self.width / min(max(answer, 0.6), 1.5), self._widest)
        return fall

    def _touch(self, name: str, stall: float, *, hurry: bool = False) -> Steps[None]:
        """Go forward until the power rises. A finger that goes far without that is not pressing after all."""
        probe = self.probe
        if not hurry:  # a soft finger that was swept back undershoots, and its return would pass for a touch
            yield from probe.settle(2 * CALM_S if probe.fell else CALM_S + 0.02)
        least, levels = max(noise(probe.watts), (0.07 if hurry else 0.04) * stall), [probe.watts]
        step = 2 * CREEP if hurry else max(min(1.4 * least / stall, 0.2) * self.width, LEAST_STEP)
        creep = CREEP if hurry else min(CREEP, self.width * max(len(self.sheds), 2) / 12)
        creeps = min(round(10 / creep), 20)  # steps, which cover about 10 degrees. After them it strides
        while probe.angles[name] < probe.seen.wanted[name] and len(levels) < creeps + 5:
            rise = -(
                yield from probe.move({name: step}, 0.085 if hurry else CALM_S, may_add=stall * (1.0 if hurry else 0.3))
            )
            before = sorted(levels[-3:])[len(levels) > 2]  # small rises add up, but one low reading must not count
            if least < probe.watts - before < (math.inf if len(levels) > creeps else 2 * least):  # a stride, or noise
                yield from probe.settle(CALM_S + 0.04)
            if probe.watts - before > least:
                break
            levels.append(probe.watts)
            if len(levels) > 2:
                step = min(1.4 * step, FULL_STEP if len(levels) > creeps else max(step, creep))
        else:
            if self._may_stall and len(levels) >= creeps + 5:  # so it may have been stalled all along
                raise Mistaken
            self.sheds.pop(name, None)
            self.lost.add(name)
            return
        self._proven.add(name)
        self._hurried = self._hurried | {name} if hurry else self._hurried - {name}
        if name in self.sheds:
            self.sheds[name] = min(self.sheds[name], stall) - (probe.watts - levels[0])
        if rise > 0.2 * stall:
            self._slope, self.width = max(self._slope, rise / step), min(self.width, step * stall / rise)
