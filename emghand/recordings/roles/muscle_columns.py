"""Of the columns that could be channels, sets aside those that do not behave like the others, or that repeat one."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from emghand.dsp.muscle import LEAST_RAW_RATE, Behaviour, behaviours, distinct_sensors
from emghand.dsp.signal import Floats
from emghand.recordings.table import Column
from emghand.recordings.vocabulary import EMG, FORMS, role_of, sensor_of, words

_FEWEST, _FEWEST_FOR_A_GRIP = 100, 1000  # rows. With fewer, chance decides; and there may well be no contraction
_COMPARABLE = 20  # times. Sensors of one kind differ in strength by less; other instruments have other units
_ROUGH = 0.7  # of its deviation: raw signal moves this far from one row to the next
_SLOWER = 3  # times. Raw signal changes on most rows, and an instrument that is read less often does not


class Traits(NamedTuple):
    whole: bool
    span: float
    middle: float
    changes: int
    rough: bool
    below_zero: bool
    seen: Behaviour | None


def set_aside(columns: list[Column], samples: Floats, rate: float | None) -> dict[Column, str]:
    """The columns that are no channel after all, and why."""
    if len(columns) < 2 or (_is_series(columns) and role_of(columns[0].name) == "channel") or not len(samples):
        return {}
    seen = behaviours(samples, rate) if len(samples) >= _FEWEST_FOR_A_GRIP else []
    traits = {column: _traits(samples[:, n], seen[n] if seen else None) for n, column in enumerate(columns)}
    aside: dict[Column, str] = {}

    def leave_out(these: list[Column], why: str) -> None:
        if len(these) < len(traits):
            aside.update({column: why for column in these if traits.pop(column)})

    leave_out(_axes(columns), "as the axes of a motion sensor")
    for forms in _forms_of_one_sensor([*traits]):
        best = _best_form(forms, traits, rate)
        leave_out([column for column in forms if column is not best], f"as other forms of {best.name}")
    if named := _named_as_emg([*traits]):
        unlike = [c for c in traits if c not in named and not any(_is_like(traits[c], traits[emg]) for emg in named)]
        leave_out(unlike, "for not behaving like the columns that are named as EMG")
    left, found = [*traits], [one.seen for one in traits.values() if one.seen]
    # Where no name says so, an envelope that follows a raw column is still the same sensor.
    if {"raw", "envelope"} <= {one.kind for one in found} and not _is_series(left):
        for n, source in distinct_sensors(found, rate)[1].items():
            leave_out([left[n]], f"as another form of {left[source].name or 'another column'}")
    if not named and len(samples) >= _FEWEST and not _is_series(left):
        leave_out(_strangers(traits), "for not behaving like the other channels")
    return aside


def _traits(values: Floats, seen: Behaviour | None) -> Traits:
    steps, whole = np.abs(np.diff(values, append=values[-1])), np.array_equal(values, np.rint(values))
    rough = seen.kind == "raw" if seen and seen.kind else steps.mean() > _ROUGH * values.std()
    return Traits(
        whole,
        np.ptp(values),
        float(np.median(values)),
        int(np.count_nonzero(steps)),
        bool(rough),
        values.min() < 0,
        seen,
    )


def _comparable(one: Traits, other: Traits) -> bool:
    wide, narrow = max(one.span, other.span), min(one.span, other.span)
    return wide <= _COMPARABLE * narrow and abs(one.middle - other.middle) <= wide


def _is_like(one: Traits, emg: Traits) -> bool:
    """The reason that a column needs to join those named as EMG: the same kind of numbers, moving in the same way."""
    if not (alike := one.whole == emg.whole and _comparable(one, emg)) or not (one.seen and emg.seen):
        return alike
    same_side = one.seen.kind == "raw" or one.below_zero == emg.below_zero
    return (
        one.seen.kind == emg.seen.kind
        and same_side
        and bool(one.seen.kind or one.seen.resting_kind == emg.seen.resting_kind)
    )


def _strangers(traits: dict[Column, Traits]) -> list[Column]:
    """With no name to go by, those most like muscles lead, and a column must plainly differ to be left out."""
    every = [*traits.values()]
    leaders = [one for one in every if one.seen and one.seen.kind] or [one for one in every if one.rough] or every
    leaders = [one for one in leaders if one.whole] or leaders  # a converter's counts
    leaders = [one for one in leaders if one.rough] or leaders

    def differs(one: Traits, leader: Traits) -> bool:
        slower = not one.rough and leader.rough and _SLOWER * one.changes < leader.changes
        return slower or (not _comparable(one, leader) and (one.whole != leader.whole))

    return [column for column, one in traits.items() if all(differs(one, leader) for leader in leaders)]


def _stem(column: Column) -> tuple[str, ...]:
    return tuple(word for word in words(column.name) if not word.isdecimal())


def _is_series(columns: list[Column]) -> bool:
    """As ch1, ch2 and ch3 are: whoever named them meant them as so many sensors."""
    return len({*map(_stem, columns)}) == 1 and all(column.name for column in columns)


def _named_as_emg(columns: list[Column]) -> list[Column]:
    """Those that say EMG; or else the longest numbered series of channels; or else any that says sensor or the like."""
    channels = [column for column in columns if role_of(column.name) == "channel"]
    stem, count = Counter(map(_stem, channels)).most_common(1)[0] if channels else ((), 0)
    series = [column for column in channels if _stem(column) == stem and count > 1]
    return [column for column in columns if EMG & set(words(column.name))] or series or channels


def _axes(columns: list[Column]) -> list[Column]:
    """Three names that differ only in an x, a y and a z."""
    by_rest: dict[tuple[str, str], dict[str, Column]] = defaultdict(dict)
    for column in (column for column in columns if not EMG & set(words(column.name))):
        name = column.name.lower()
        for at in (at for at, letter in enumerate(name) if letter in "xyz"):
            by_rest[name[:at], name[at + 1 :]][name[at]] = column
    return [*dict.fromkeys(column for axes in by_rest.values() if len(axes) == 3 for column in axes.values())]


def _forms_of_one_sensor(columns: list[Column]) -> list[list[Column]]:
    groups: dict[tuple[str, ...], list[Column]] = defaultdict(list)
    for column in (column for column in columns if column.name):
        groups[sensor_of(column.name)].append(column)
    forms = ({frozenset(FORMS.intersection(words(column.name))) for column in group} for group in groups.values())
    return [group for group, own in zip(groups.values(), forms, strict=True) if len(own) == len(group) > 1]


def _best_form(forms: list[Column], traits: dict[Column, Traits], rate: float | None) -> Column:
    """The least processed, since we do our own filtering; but an envelope if raw signal would be too slow."""
    if rate and rate < LEAST_RAW_RATE:
        smooth = [column for column in forms if {"envelope", "env", "rms"} & set(words(column.name))]
        return smooth[0] if smooth else min(forms, key=lambda c: seen.roughness if (seen := traits[c].seen) else 0)
    return min(forms, key=lambda column: len(FORMS.intersection(words(column.name)) - {"raw"}))
