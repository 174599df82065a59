"""Decides how far each window's label can be trusted. A muscle starts and stops at other times than its cue."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats
from emghand.training.repetitions import stretches

# Shares of the way from the resting level to the grip's own.
STIRRING, STARTED, STILL_HELD = 0.12, 0.3, 0.85
REACTION_S = 0.8
LEAD_S = 0.5  # how long before its label a muscle may start
RELEASE_S = 1.2
ONSET_S, ONSET_WEIGHT = 0.3, 6.0  # the hand decides on these few windows, so they count for more
DISTINCT = 1.3  # a grip under this many times the resting level cannot be timed by its level


@dataclass(frozen=True)
class Trust:
    weights: Floats  # 0 where the label and the signal disagree
    steady: NDArray[np.bool_]  # well after the last change of label


def trust(labels: NDArray[np.intp], levels: Floats, resting: float, step_s: float) -> Trust:
    """Weigh one recording's windows, given each one's newest level. Label 0 is rest."""
    weights, steady = np.ones(len(labels)), np.ones(len(labels), bool)
    reaction = round(REACTION_S / step_s)
    for start, end in stretches(labels):
        steady[start : start + min(reaction, (end - start) // 2)] = False
        if not labels[start]:
            continue
        top = float(np.median(levels[start:end]))
        if top > DISTINCT * resting:
            _weigh_grip(weights, labels, levels, (start, end), (resting, top), step_s)
        else:
            weights[end : end + reaction] *= labels[end : end + reaction] != 0
        if top <= DISTINCT * resting or (start and labels[start - 1]):
            weights[start : start + min(reaction, (end - start) // 3)] = 0
    return Trust(weights, steady)


def _weigh_grip(
    weights: Floats,
    labels: NDArray[np.intp],
    levels: Floats,
    span: tuple[int, int],
    between: tuple[float, float],
    step_s: float,
) -> None:
    (start, end), (resting, top) = span, between
    stirring, started, still_held = (resting + share * (top - resting) for share in (STIRRING, STARTED, STILL_HELD))
    first = start + int(np.argmax(levels[start:end] > started))
    if not start or not labels[start - 1]:
        weights[first : min(end, first + round(ONSET_S / step_s))] *= ONSET_WEIGHT
    weights[start:first] = 0
    early = slice(max(0, start - round(LEAD_S / step_s)), start)
    _drop_leading(weights[early][::-1], ((levels[early] > stirring) & (labels[early] == 0))[::-1])
    late = slice(end, end + round(RELEASE_S / step_s))
    _drop_leading(weights[late], (levels[late] > still_held) & (labels[late] == 0))


def _drop_leading(weights: Floats, active: NDArray[np.bool_]) -> None:
    weights[np.logical_and.accumulate(active)] = 0
