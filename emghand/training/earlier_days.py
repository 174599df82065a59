"""Keeps the first training and the latest refits in the model, each as it was recorded, and finds the bad ones."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from emghand.control.model import Model, unusable
from emghand.dsp.signal import Floats
from emghand.training import stored_examples
from emghand.training.examples import Examples, typical_levels
from emghand.training.feature_plan import noise_floor

MAX_DAYS = 8  # the first training, which is the thorough one, and a week of refits
FIRST_ROWS, DAY_ROWS = 3000, 1500  # a refit's 30 s are 1000 windows
# A day's patterns may lie as far from the others' as a mislabelled copy of it does, so distance alone tells nothing.
# Only these two signs are trusted. docs/performance.md says how often they fire on the public recordings.
SILENT = 0.1  # of the usual rise over rest, in logs: a channel or a grip with less showed nothing
MIXED_UP = 0.3  # of the misfit of the grips that would change names


def attachment(number: int) -> str:
    return f"day{number}-1.f32"


def pack(days: Sequence[Examples]) -> dict[str, bytes]:
    return {attachment(n): stored_examples.pack(day, DAY_ROWS if n else FIRST_ROWS) for n, day in enumerate(days)}


def unpack(model: Model, kept: Examples) -> list[Examples]:
    """Oldest first. A model that was never refitted, or is older than version 3, has one day: all that it keeps."""
    names = [attachment(n) for n in range(MAX_DAYS) if attachment(n) in model.attachments]
    if names != [attachment(n) for n in range(len(names))]:
        raise unusable(model.name, "one of its earlier days is missing")
    return [stored_examples.unpack(model, kept.others.shape[1], name) for name in names] or [kept]


def with_today(days: Sequence[Examples], today: Examples, *, nothing_new: bool) -> list[Examples]:
    """A refit that shows nothing new replaces the last, so that many in one sitting cannot push out the week."""
    kept = list(days)
    if len(kept) == MAX_DAYS:
        del kept[-1 if nothing_new else 1]
    return [*kept, today]


def are_sound(days: Sequence[Examples]) -> list[bool]:
    """Each is judged against the others, afresh at every refit. So a lasting change wins once it is the usual."""
    if len(days) < 3:  # of two that differ, either could be the bad one
        return [True] * len(days)
    logs = np.array([np.log(typical_levels(day) + noise_floor(day)) for day in days])
    others = [np.delete(logs, n, axis=0) for n in range(len(days))]
    return [not (_silent(one, rest) or _mixed_up(one, rest)) for one, rest in zip(logs, others, strict=True)]


def sound_ones(days: Sequence[Examples], sound: Sequence[bool]) -> list[Examples]:
    """The newest stands in if there is none."""
    return list(compress(days, sound)) or [days[-1]]


def _silent(day: Floats, others: Floats) -> bool:
    """Whether a sensor was dead or stuck, or a grip was not made."""
    rise, usual = day[1:] - day[0], others[:, 1:] - others[:, :1]
    channels = rise.max(axis=0) < SILENT * np.median(usual.max(axis=1), axis=0)
    grips = rise.max(axis=1) < SILENT * np.median(usual.max(axis=2), axis=0)
    return bool(channels.any() or grips.any())


def _mixed_up(day: Floats, others: Floats) -> bool:
    """Whether its grips match the other days' far better under one another's names."""
    usual = np.median([_contrast(other) for other in others], axis=0)
    misfits = ((_contrast(day)[:, None] - usual) ** 2).mean(axis=2)
    grips, best = linear_sum_assignment(misfits)
    moved = grips[best != grips]
    return bool(misfits[moved, best[moved]].sum() < MIXED_UP * misfits[moved, moved].sum())


def _contrast(logs: Floats) -> Floats:
    """Grip x channel, with each channel's gain taken out."""
    contrast: Floats = logs[1:] - logs[1:].mean(axis=0)
    return contrast
