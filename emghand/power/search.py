"""Finds which fingers an object has stopped, and eases each back to a holding effort, from the sum of their power.

A servo pushes in proportion to how far it is from its command, up to a stall. So when one finger's command is moved
back a little, the power does one of three things:

    rises for a moment   the finger was free, and has moved
    stays the same       it is stalled, and its command is still far inside the object
    falls                it is pressing, and now presses less

One finger is tried at a time, while the others hold the object. Nothing is assumed about the servos' stall current,
or about how many degrees lie between touching and stalling: both are measured as it goes.
"""

from collections.abc import Generator, Mapping
from typing import NamedTuple, TypeVar

from emghand.power.contact import UNKNOWN_WIDTHS, Contact

FIRST_STEP, LONGEST_STEP = 8.5, 16.0  # degrees: what the usual limiter moves in one tick, and in two
LEAST_STEP = 0.5  # one tick of the servo chip
SPREAD_SHARE, SPREAD_WATTS = 0.011, 0.04  # of one reading
AIM, CAUTION = 0.15, 0.8  # each step leaves a finger at least this share of its stall, with this chance
ENOUGH = 0.21  # of the stalled power, for the whole hand
TOO_HARD = 0.28  # the same, once each finger has proved its touch
MOST_STEPS = 30  # for one finger: the whole of its travel in short steps
NUDGE = 0.1  # of a finger's width, to prove that it touches
UNSETTLED = 0.03  # of a change: how much of it may be still to come
ANSWER = 3.5  # in spreads: a change that is believed
SURGE, HINT = 5.0, 1.8  # in spreads: a rise that shows a finger to be free, and one that is worth a second look

Result = TypeVar("Result")


class Level(NamedTuple):
    watts: float  # once it has settled
    peak: float  # on the way


Steps = Generator[None, Level, Result]  # it changes `angles`, and is sent the level that follows


class Senseless(Exception):
    """The readings do not follow the fingers as any servo's would."""


def spread(watts: float) -> float:
    return SPREAD_SHARE * watts + SPREAD_WATTS


class Finger:
    def __init__(self, name: str, angle: float, watts: float) -> None:
        self.name, self.began_at, self.contact = name, angle, Contact(angle)
        self.shed = 0.0  # the watts that moving it back has saved
        self.surge = 0.0  # summed over its last steps, while each of them drew one
        self.share = 0.0  # the likeliest watts for its stall
        self.widths = UNKNOWN_WIDTHS
        self.contact.note(angle, 0.0, spread(watts))


class Search:
    def __init__(self, angles: Mapping[str, float], floors: Mapping[str, float], base: float) -> None:
        """`floors` has the fingers to try, and where each began to close. `base` is the watts with none pressing."""
        self.angles = dict(angles)
        self.pressing: list[Finger] = []
        self.stalled = self.watts = 0.0
        self.tried = False  # whether any finger was moved
        self._floors, self._base = floors, base

    def ease(self, least_watts: float) -> Steps[None]:
        """Ends with `pressing` filled in. It moves nothing unless the power is `least_watts` over the base."""
        self.stalled = self.watts = (yield).watts
        if self.watts - self._base < least_watts:
            return
        self.tried = True
        yield from self._ease_each()
        if not self.pressing:
            return
        if self._unexplained > 0.8 * self._share:  # noise may pass a stalled finger for a free one
            yield from self._ease_each()
        yield from self._trim()
        for finger in list(self.pressing):
            if not (yield from self._touch(finger, max(LEAST_STEP, NUDGE * finger.contact.width))):
                self.pressing.remove(finger)
        if not self.pressing:
            raise Senseless

    def tighten(self, fingers: list[Finger], most_watts: float) -> Steps[None]:
        """Press harder with all of these, in small steps, for as long as the power stays under `most_watts`."""
        self.watts = (yield).watts
        slope = sum(finger.contact.stall / finger.contact.width for finger in fingers)
        step = max(LEAST_STEP, (most_watts - self.watts) / slope / 3.5)
        for _ in range(8):
            before = dict(self.angles)
            for finger in fingers:
                self.angles[finger.name] += step
            if (level := (yield)).watts > most_watts:
                self.angles = before
                return
            self.watts = level.watts

    @property
    def left_over(self) -> float:
        """The watts by which the hand still presses too hard, as when a stalled finger was missed."""
        return max(0.0, self._effort - TOO_HARD) * (self.stalled - self._base) if self.pressing else 0.0

    @property
    def _effort(self) -> float:
        return (self.watts - self._base) / max(self.stalled - self._base, SPREAD_WATTS)

    @property
    def _share(self) -> float:
        return max(self.stalled - self._base, SPREAD_WATTS) / len(self.pressing)

    @property
    def _unexplained(self) -> float:
        """The watts that the fingers which have been eased do not account for."""
        return self.watts - self._base - sum(self._load(finger) for finger in self.pressing)

    def _load(self, finger: Finger) -> float:
        return finger.contact.watts_at(self.angles[finger.name])

    def _move(self, finger: Finger, degrees: float) -> Steps[None]:
        name, before = finger.name, self.watts
        self.angles[name] = max(self.angles[name] + degrees, self._floors[name])
        level = yield
        if degrees < 0 and level.watts > before + 0.25 * self.stalled + SPREAD_WATTS:
            raise Senseless
        saved, self.watts, higher = before - level.watts, level.watts, max(before, level.watts)
        finger.shed += saved
        finger.contact.note(self.angles[name], -finger.shed, spread(higher) + UNSETTLED * abs(saved))
        if finger.share:
            finger.contact.weigh(finger.share, finger.widths)
        surge = (level.peak - higher) / spread(higher)
        finger.surge = finger.surge + surge if surge > HINT and degrees < 0 else 0.0

    def _answers(self, finger: Finger) -> bool:
        return finger.shed > ANSWER * spread(self.watts + finger.shed)

    def _ease_each(self) -> Steps[None]:
        waiting, eased = list[Finger](), [finger.name for finger in self.pressing]
        for name in [name for name in self._floors if name not in eased]:
            if (yield from self._is_blocked(finger := Finger(name, self.angles[name], self.watts))):
                waiting.append(finger)
        if not eased:  # a slow servo may still have been running when the power was first taken
            self.stalled = min(self.stalled, self.watts + sum(finger.shed for finger in waiting))
        waiting.sort(key=lambda finger: finger.shed)  # one that has answered already shows the width soonest
        while waiting:
            share = (self._unexplained + sum(finger.shed for finger in waiting)) / len(waiting)
            finger = waiting.pop()
            if (yield from self._ease_one(finger, max(share, finger.shed, ANSWER * spread(self.watts)))):
                self.pressing.append(finger)

    def _is_blocked(self, finger: Finger) -> Steps[bool]:
        yield from self._move(finger, -FIRST_STEP)
        while 0 < finger.surge < SURGE and not self._answers(finger):
            yield from self._move(finger, -FIRST_STEP)
        if not self._answers(finger):
            return not finger.surge
        # It may have been pressing lightly and have let go, and so must be back before the next is tried.
        yield from self._move(finger, FIRST_STEP / 2 if not finger.surge else FIRST_STEP)
        return True

    def _ease_one(self, finger: Finger, share: float) -> Steps[bool]:
        """Returns False if the finger proves to be free after all."""
        name, contact = finger.name, finger.contact
        finger.share = share
        finger.widths = self.pressing[-1].contact.neighbours_widths if self.pressing else UNKNOWN_WIDTHS
        contact.weigh(finger.share, finger.widths)
        for _ in range(MOST_STEPS):
            step = contact.angle_for(AIM, CAUTION) - self.angles[name]
            if not self._answers(finger) or finger.shed < 0.2 * share:
                step = min(step, -0.7 * max(FIRST_STEP, contact.width))
            elif abs(step) < max(LEAST_STEP, 0.13 * contact.width):
                return True
            elif finger.shed < 0.5 * share and not self.pressing:  # the first slope is the least sure
                step = max(step, -FIRST_STEP)
            if step < 0 and self.angles[name] <= self._floors[name]:
                break
            yield from self._move(finger, step := min(max(step, -LONGEST_STEP), FIRST_STEP))
            if finger.surge >= SURGE:
                return self._answers(finger) and (yield from self._touch(finger, -step / 3))
        if not self._answers(finger) and not self.pressing:
            raise Senseless
        return self._answers(finger)

    def _trim(self) -> Steps[None]:
        """Caution may have left each finger pressing a little too hard."""
        for finger in self.pressing:  # only now is it known how many share the power
            finger.share = self._share
            finger.contact.weigh(finger.share, finger.widths)
        fingers = list(self.pressing)
        for _ in range(4 * len(fingers)):
            if self._effort <= ENOUGH or not fingers:
                return
            finger, before = max(fingers, key=self._load), self.watts
            step = self.angles[finger.name] - finger.contact.angle_for(AIM, 0.5)
            step = min(max(step, LEAST_STEP, 0.12 * finger.contact.width), FIRST_STEP)
            yield from self._move(finger, -step)
            if before - self.watts < spread(before):  # it has no more to save
                fingers.remove(finger)
                yield from self._move(finger, step)

    def _touch(self, finger: Finger, step: float) -> Steps[bool]:
        """Go forward until the power rises, which alone proves a touch. Then give most of that rise back."""
        levels, enough = [self.watts], ANSWER * spread(self.watts)
        while self.angles[finger.name] < finger.began_at + step and len(levels) < MOST_STEPS:
            yield from self._move(finger, step)
            levels.append(self.watts)
            if (rise := self.watts - levels[max(0, len(levels) - 3)]) > enough:
                slope = max(finger.contact.stall / finger.contact.width, (levels[-1] - levels[-2]) / step)
                if self._effort > AIM:
                    pressed = min(rise / slope, (len(levels) - 1) * step)
                    yield from self._move(finger, -max(0.0, min(0.65 * pressed, pressed - LEAST_STEP)))
                return True
            step *= 1.0 if len(levels) < 3 else 1.4
        return False
