"""Decides how far each window's label can be trusted. A muscle starts and stops at other times than its cue."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats
from emghand.training.repetitions import stretches

# Shares of the way from the resting level to the grip's own.
STIRRING, STILL_HELD = 0.12, 0.85
# These times and the weight were chosen on the public recordings.
REACTION_S = 0.8  # how long after its label a muscle may start
LEAD_S = 0.5  # how long before its label a muscle may start
RELEASE_S = 1.2  # how long it may take to let go
ONSET_S, ONSET_WEIGHT = 0.3, 6.0  # the hand decides on these few windows, so they count for more
DISTINCT = 1.3  # a grip under this many times the resting level cannot be timed by its level


@dataclass(frozen=True)
class Trust:
    weights: Floats  # 0 where the label and the signal disagree
    steady: NDArray[np.bool_]  # well after the last change of label
    forming: NDArray[np.bool_]  # a grip is on its way, but it is too early to say which


@dataclass(frozen=True)
class _Effort:
    levels: Floats
    resting: float
    top: float

    def over(self, share: float, part: slice) -> NDArray[np.bool_]:
        return self.levels[part] > self.resting + share * (self.top - self.resting)


def trust(labels: NDArray[np.intp], levels: Floats, resting: float, step_s: float, started: float) -> Trust:
    """Weigh one recording's windows, given each one's newest level. Label 0 is rest."""
    weights, steady, forming = np.ones(len(labels)), np.ones(len(labels), bool), np.zeros(len(labels), bool)
    reaction = round(REACTION_S / step_s)
    for start, end in stretches(labels):
        steady[start : start + min(reaction, (end - start) // 2)] = False
        if not labels[start]:
            continue
        top = float(np.median(levels[start:end]))
        if top > DISTINCT * resting:
            effort = _Effort(levels, resting, top)
            _weigh_grip(weights, forming, labels, effort, (start, end), step_s, started)
        else:
            weights[end : end + reaction] *= labels[end : end + reaction] != 0
        if top <= DISTINCT * resting or (start and labels[start - 1]):
            weights[start : start + min(reaction, (end - start) // 3)] = 0
    return Trust(weights, steady, forming)


def fringes(labels: NDArray[np.intp], label: int, step_s: float) -> NDArray[np.bool_]:
    """The windows of rest in which the arm may be starting a movement with this label, or returning from one."""
    fringe = np.zeros(len(labels), bool)
    for start, end in (run for run in stretches(labels) if not labels[run[0]]):
        middle = (start + end) // 2  # the far half of a short rest belongs to whatever lies on that side
        if start and labels[start - 1] == label:
            fringe[start : min(start + round(RELEASE_S / step_s), middle)] = True
        if end < len(labels) and labels[end] == label:
            fringe[max(end - round(LEAD_S / step_s), middle) : end] = True
    return fringe


def _weigh_grip(
    weights: Floats,
    forming: NDArray[np.bool_],
    labels: NDArray[np.intp],
    effort: _Effort,
    span: tuple[int, int],
    step_s: float,
    started: float,
) -> None:
    start, end = span
    first = start + int(np.argmax(effort.over(started, slice(start, end))))
    lead = round(LEAD_S / step_s)
    if not start or not labels[start - 1]:
        weights[first : min(end, first + round(ONSET_S / step_s))] *= ONSET_WEIGHT
        rise = slice(max(start, first - lead), first)
        forming[rise] = _unbroken(effort.over(STIRRING, rise)[::-1])[::-1]
    weights[start:first] = 0
    early, late = slice(max(0, start - lead), start), slice(end, end + round(RELEASE_S / step_s))
    weights[early][_unbroken((effort.over(STIRRING, early) & (labels[early] == 0))[::-1])[::-1]] = 0
    weights[late][_unbroken(effort.over(STILL_HELD, late) & (labels[late] == 0))] = 0


def _unbroken(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """True up to the first False."""
    return np.logical_and.accumulate(flags)
