"""Of the columns that could be channels, sets aside those that are another instrument, or the same sensor again."""

from collections import Counter, defaultdict

import numpy as np

from emghand.dsp.muscle import LEAST_RAW_RATE, Behaviour, behaviours, distinct_sensors
from emghand.dsp.signal import Floats
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import EMG, FORMS, role_of, sensor_of, words

_ROWS_TO_JUDGE = 60_000  # a minute or two, which holds several grips
_FEWEST_TO_JUDGE = 1000  # rows. A shorter file may well hold no contraction
_COMPARABLE = 20  # times. Sensors of one kind differ in strength by less; other instruments have other units
_ADVICE = "Name them in --channels to use them."


def set_aside(table: Table, columns: list[Column], rate: float | None) -> list[Column]:
    """The columns that are no channel after all. Each gets a warning that says why."""
    if len(columns) < 2:
        return []
    samples = np.column_stack([column.values[:_ROWS_TO_JUDGE] for column in columns]).astype(np.float64)
    samples = samples[np.isfinite(samples).all(axis=1)]
    trusted = _named_as_emg(columns)
    if len(trusted) == len(columns) and not _forms_of_one_sensor(columns) and _is_series(columns):
        return []
    found = dict(zip(columns, behaviours(samples, rate) if len(samples) >= _FEWEST_TO_JUDGE else [], strict=False))
    values = dict(zip(columns, samples.T, strict=True))
    aside: list[Column] = []

    def leave_out(these: list[Column], why: str) -> None:
        if these and len(aside) + len(these) < len(columns):
            table.warnings.append(f"Left out, {why}: {listed([table.title(c) for c in these])}. {_ADVICE}")
            aside.extend(these)

    leave_out(_axes(columns), "as the axes of a motion sensor")
    for forms in _forms_of_one_sensor([column for column in columns if column not in aside]):
        best = _best_form(forms, found, rate)
        leave_out([column for column in forms if column is not best], f"as other forms of {table.title(best)}")
    trusted = [column for column in trusted if column not in aside]
    doubted = [column for column in columns if column not in (*aside, *trusted)] if trusted and len(samples) else []
    unlike = [c for c in doubted if not any(_is_like(c, other, found, values) for other in trusted)]
    leave_out(unlike, "for not behaving like the columns that are named as EMG")
    left = [column for column in columns if column not in aside]
    if found and not _is_series(left):
        unused = [c for c in left if found[c].flat and c.name and role_of(c.name) != "channel"]
        if any(found[column].kind == "raw" for column in left):  # a live envelope may be flat through a whole file
            leave_out(unused, "for never changing")
        for column, source in _other_kinds(left, found, rate).items():
            leave_out([column], f"as another form of {table.title(source)}")
    return aside


def _is_series(columns: list[Column]) -> bool:
    """As ch1, ch2 and ch3 are: whoever named them meant them as so many sensors."""
    stems = {tuple(word for word in words(column.name) if not word.isdecimal()) for column in columns}
    return len(stems) == 1 and all(column.name for column in columns)


def _named_as_emg(columns: list[Column]) -> list[Column]:
    """Those that say EMG; or else the longest numbered series of channels; or else any that says sensor or the like."""
    channels = [column for column in columns if role_of(column.name) == "channel"]
    stems = {c: tuple(word for word in words(c.name) if not word.isdecimal()) for c in channels}
    stem, count = Counter(stems.values()).most_common(1)[0] if stems else ((), 0)
    series = [column for column in channels if stems[column] == stem] if count > 1 else []
    return [column for column in columns if EMG & set(words(column.name))] or series or channels


def _axes(columns: list[Column]) -> list[Column]:
    """Three names that differ only in an x, a y and a z."""
    by_rest: dict[tuple[str, str], dict[str, Column]] = defaultdict(dict)
    for column in (column for column in columns if not EMG & set(words(column.name))):
        name = column.name.lower()
        for at in (at for at, letter in enumerate(name) if letter in "xyz"):
            by_rest[name[:at], name[at + 1 :]][name[at]] = column
    return [column for axes in by_rest.values() if len(axes) == 3 for column in axes.values()]


def _forms_of_one_sensor(columns: list[Column]) -> list[list[Column]]:
    groups: dict[tuple[str, ...], list[Column]] = defaultdict(list)
    for column in (column for column in columns if column.name):
        groups[sensor_of(column.name)].append(column)
    forms = ({frozenset(FORMS.intersection(words(column.name))) for column in group} for group in groups.values())
    return [group for group, own in zip(groups.values(), forms, strict=True) if len(own) == len(group) > 1]


def _best_form(forms: list[Column], found: dict[Column, Behaviour], rate: float | None) -> Column:
    """The least processed, since we do our own filtering; but an envelope if raw signal would be too slow."""
    if rate and rate < LEAST_RAW_RATE:
        smooth = [column for column in forms if {"envelope", "env", "rms"} & set(words(column.name))]
        return smooth[0] if smooth else min(forms, key=lambda column: found[column].roughness if found else 0)
    return min(forms, key=lambda column: len(FORMS.intersection(words(column.name)) - {"raw"}))


def _is_like(column: Column, emg: Column, found: dict[Column, Behaviour], values: dict[Column, Floats]) -> bool:
    """The reason that a column needs to join those named as EMG: the same kind of numbers, moving in the same way."""
    own, other = values[column], values[emg]
    spans = np.ptp(own), np.ptp(other)
    whole = [np.array_equal(one, np.rint(one)) for one in (own, other)]
    comparable = max(spans) <= _COMPARABLE * min(spans) and abs(np.median(own) - np.median(other)) <= max(spans)
    if whole[0] != whole[1] or not comparable or not found:
        return bool(whole[0] == whole[1] and comparable)
    kinds = [(found[one].kind, found[one].resting_kind, values[one].min() < 0) for one in (column, emg)]
    return (
        kinds[0][0] == kinds[1][0]
        and (kinds[0][0] == "raw" or kinds[0][2] == kinds[1][2])
        and bool(kinds[0][0] or kinds[0][1] == kinds[1][1])
    )


def _other_kinds(columns: list[Column], found: dict[Column, Behaviour], rate: float | None) -> dict[Column, Column]:
    """Where no name says so, an envelope that follows a raw column is still the same sensor."""
    if not {"raw", "envelope"} <= {found[column].kind for column in columns}:
        return {}
    return {columns[n]: columns[source] for n, source in distinct_sensors([found[c] for c in columns], rate)[1].items()}
