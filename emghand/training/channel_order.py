"""Finds leads that were swapped since training, or a band that was turned, and puts old examples in today's order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from emghand.dsp.features import Extractor
from emghand.dsp.signal import Floats
from emghand.training.examples import Examples, typical_levels
from emghand.training.feature_plan import noise_floor

Order = Sequence[int]  # for each of today's channels, the one that it was in training

# Misfits are mean squares of log levels. The limits part the public recordings' next days from swapped copies of them.
GAIN_SHARE = 0.1  # a channel's gain changes by itself overnight, so it counts for less than which grips it answers
CLEARLY_BETTER = 0.6  # of the misfit of the channels that would move
LEAST_BAND = 5  # channels. Fewer are separate sensors, and any turn of them is told as a swap
PROBE_SAMPLES = 64  # any window that every feature can be worked out on


def likely_orders(old: Examples, new: Examples) -> list[Order]:
    """Those in which the channels' levels fit clearly better than they do now, the simplest mishap first."""
    misfits = _misfits(old, new)
    same = np.arange(len(misfits))
    swaps = [np.where(same == a, b, np.where(same == b, a, same)) for a, b in combinations(same, 2)]
    turns = [np.roll(way, turn) for way in (same, same[::-1]) for turn in same] if len(same) >= LEAST_BAND else []
    kinds = filter(None, (swaps, turns, [linear_sum_assignment(misfits)[1]]))
    likely: list[Order] = []
    for order in (min(orders, key=lambda order: misfits[same, order].sum()) for orders in kinds):
        moved = same[order != same]
        before, after = misfits[moved, moved].sum(), misfits[moved, order[moved]].sum()
        if after < CLEARLY_BETTER * before and order.tolist() not in likely:
            likely.append(order.tolist())
    return likely


def describe_order(order: Order) -> str:
    count, moved = len(order), [now for now, was in enumerate(order) if now != was]
    steps = {(now - was) % count for now, was in enumerate(order)}
    if count >= LEAST_BAND and len(steps) == 1:
        places = min(turn := steps.pop(), count - turn)
        what = f"The band seems to have turned by {places} {'place' if places == 1 else 'places'}"
    elif len(moved) == 2:
        what = f"Channels {moved[0] + 1} and {moved[1] + 1} seem to be swapped"
    else:
        what = "The channels are in another order: " + ", ".join(f"{n + 1} was {order[n] + 1}" for n in moved)
    return f"{what}. The new model expects them as they are now, so leave them, or change them back and refit again."


def reordered(examples: Examples, order: Order, others: Extractor | None) -> Examples:
    """As if they had been recorded in that order. `others` made their other features, if they have any."""
    columns = examples.others if others is None else examples.others[:, _columns(others, order)]
    return replace(examples, parts=examples.parts[:, :, order], others=columns)


def _columns(extract: Extractor, order: Order) -> list[int]:
    """Where each feature column comes from, found by trying it, so that no feature has to say how it is laid out.

    A column that compares neighbours has no source once they are parted. It takes the one that behaves most like it.
    """
    random = np.random.default_rng(0)
    probes = random.normal(size=(32, len(order), PROBE_SAMPLES)) * random.uniform(1, 9, (32, len(order), 1))
    before, after = extract(probes), extract(probes[:, order])
    distances = np.abs(after[:, :, None] - before[:, None, :]).sum(axis=0)
    return list(linear_sum_assignment(distances)[1].tolist())


def _misfits(old: Examples, new: Examples) -> Floats:
    """Between each of today's channels (rows) and each of the old ones."""
    before, after = (_answers(one) for one in (old, new))
    apart = after[:, :, None] - before[:, None, :]
    misfits: Floats = apart.var(axis=0) + GAIN_SHARE * apart.mean(axis=0) ** 2
    return misfits


def _answers(examples: Examples) -> Floats:
    """Grip x channel, in logs, with each grip's effort taken out."""
    logs = np.log(typical_levels(examples)[1:] + noise_floor(examples))
    answers: Floats = logs - logs.mean(axis=1, keepdims=True)
    return answers
