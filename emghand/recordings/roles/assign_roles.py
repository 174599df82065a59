"""Decides which columns are channels, and which hold the time, label, repetition and person."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emghand.printed_lines import DATE
from emghand.recordings.formats.text.cells import is_missing, is_value
from emghand.recordings.formats.text.column_builder import as_numbers
from emghand.recordings.limits import MAX_GESTURES, Unreadable
from emghand.recordings.options import NO_COLUMN, ReadOptions
from emghand.recordings.roles.column_behaviour import count_changes, counts_rows, counts_slowly, holds_steps, keeps_time
from emghand.recordings.roles.muscle_columns import set_aside
from emghand.recordings.roles.time_column import find_timing
from emghand.recordings.table import Column, Role, Table, listed
from emghand.recordings.vocabulary import GESTURE, is_gesture, plain, role_of, words

_ROWS_TO_JUDGE = 60_000  # a minute or two, which holds several grips
_ROWS_FOR_A_RATE = 5000  # several seconds, even where the stamps come in bursts


@dataclass(frozen=True)
class Roles:
    channels: list[Column]
    time: Column | None
    label: Column | None
    repetition: Column | None
    person: Column | None
    counter: Column | None


def assign_roles(tables: Sequence[Table], options: ReadOptions, *, labelled: bool = False) -> list[Roles]:
    """Tables with the same columns are judged as one. They are `labelled` if their paths name their gestures."""
    said = [_take_options(table, options) for table in tables]
    groups: dict[object, list[Table]] = defaultdict(list)
    open_ones = {column for table in tables for column in table.columns if column.role is None}
    for table in tables:
        for column in filter(open_ones.__contains__, table.columns):
            column.role = _guess(column, table)
        _keep_one_channel(table)
        _take_rate(table)
        groups[tuple((c.name, c.texts is None, c in open_ones) for c in table.columns)].append(table)
    aside = {column for group in groups.values() for column in _judge_together(group, open_ones, options, labelled)}
    return [_roles(table, options, aside, *chosen) for table, chosen in zip(tables, said, strict=True)]


def _take_options(table: Table, options: ReadOptions) -> tuple[Column | None, Column | None]:
    label = _chosen(table, options.label_column, "--label-column", "label")
    time = _chosen(table, options.time_column, "--time-column", "time")
    for column in filter(None, (_named(table, name) for name in options.channels if not _is_numbers(name))):
        _make_numeric(column, table).role = "channel"
    return time and _make_numeric(time, table), label


def _judge_together(tables: list[Table], guessed: set[Column], options: ReadOptions, labelled: bool) -> list[Column]:
    """Gives each column one role in all of them. Returns the would-be channels that are set aside."""
    first = tables[0]
    same = {own[0]: own for own in zip(*(table.columns for table in tables), strict=True)}
    for column in filter(guessed.__contains__, same):
        column.role = Counter(one.role for one in same[column]).most_common(1)[0][0]
    changes = {c: sum(count_changes(one.values) for one in same[c]) for c in _having(first, "channel")}
    for column in (column for column in changes if column in guessed and role_of(column.name) is None):
        values = np.concatenate([one.values for one in same[column]]) if tables[1:] else column.values
        if holds_steps(values, [count for other, count in changes.items() if other is not column]):
            may_label = count_changes(values) > 0 and bool(changes[column] or not labelled)
            column.role = _stepped(column, first, may_label and options.label_column is None)
    for column, own in same.items():
        for one in own:
            one.role = column.role
    unsure = [column for column in _having(first, "channel") if column in guessed]
    if len(unsure) < 2 or not all(map(_is_numbers, options.channels)):
        return []
    stride = 1 + len(tables) // 30
    rows = _ROWS_TO_JUDGE // len(tables[::stride])
    samples = np.column_stack([np.concatenate([one.values[:rows] for one in same[c][::stride]]) for c in unsure])
    aside = set_aside(unsure, samples[np.isfinite(samples).all(axis=1)].astype(float), _rough_rate(first, options))
    for why in dict.fromkeys(aside.values()):
        these = _titles(first, [column for column in aside if aside[column] == why])
        first.warnings.append(f"Left out, {why}: {these}. Name them in --channels to use them.")
    return [one for column in aside for one in same[column]]


def _roles(table: Table, options: ReadOptions, aside: set[Column], time: Column | None, label: Column | None) -> Roles:
    if options.time_column is None:
        time = max(_having(table, "time"), key=_fineness, default=None)
    if options.label_column is None:
        label = max(_having(table, "label"), key=_fitness_as_label, default=None) or _unnamed_label(table)
    channels = _choose_channels(table, options.channels, [column for column in table.columns if column in aside])
    others = (next(iter(_having(table, role)), None) for role in ("repetition", "person", "counter"))
    _explain(table, roles := Roles(channels, time, label, *others))
    return roles


def _having(table: Table, role: Role) -> list[Column]:
    return [column for column in table.columns if column.role == role]


def _named(table: Table, name: str) -> Column | None:
    for spelling in (str.strip, lambda text: words(text) or plain(text)):
        for number, column in enumerate(table.columns, 1):
            if spelling(name) in (spelling(table.title(column)), spelling(f"col{number}")):
                return column
    return None


def _chosen(table: Table, name: str | None, flag: str, role: Role) -> Column | None:
    if name is None or name.lower() == NO_COLUMN:
        return None
    column = _named(table, name) or _named(table, f"col{name}")
    if column is None:
        raise Unreadable(f"it has no column '{name}'. Give {flag} one of: {_titles(table, table.columns)}.")
    column.role = role
    return column


def _make_numeric(column: Column, table: Table) -> Column:
    if column.texts is not None:
        numbers = as_numbers(column)
        if numbers is None:
            raise Unreadable(f"{table.title(column)} holds text, not numbers. Choose another column.")
        column.values, column.texts, column.unit = numbers.values, None, numbers.unit
    return column


def _guess(column: Column, table: Table) -> Role:
    named = role_of(column.name)
    if column.texts is not None:
        if named in ("label", "repetition", "person", "other"):
            return named if any(column.texts) else "other"
        if as_numbers(column) is None:
            _warn_of_lost_numbers(column, table, named)
            return "other"
        _make_numeric(column, table)
    if column.unit == "clock":
        return "time"
    # Keeping a mostly empty column would cost every other column most of its rows.
    if (missing := np.mean(~np.isfinite(column.values))) > 0.5 and named != "other":
        table.warnings.append(f"{table.title(column)} is left out: {missing:.0%} of its cells have no number.")
        return "other"
    if named == "label" and len(np.unique(column.values[:100_000])) > MAX_GESTURES:
        table.warnings.append(f"{table.title(column)} is left out: it has too many different values for a label.")
        return "other"
    return named or _guess_from_values(column, table)


def _guess_from_values(column: Column, table: Table) -> Role:
    if counts_rows(column.values):
        # A counter starts near 0. With no name, one that starts late and never wraps is millis() at 1 kHz.
        late = not column.name and np.nanmin(column.values) > 100
        return "time" if late and column is table.columns[0] else "counter"
    if counts_slowly(column.values) and (column.name or not keeps_time(column.values)):
        return "counter"
    is_plotter_limit = plain(column.name) in ("min", "max") and not count_changes(column.values)
    return "time" if keeps_time(column.values) else "other" if is_plotter_limit else "channel"


def _rough_rate(table: Table, options: ReadOptions) -> float | None:
    """Enough to judge the columns' behaviour by. The true one comes once the damaged rows are out."""
    if not (options.rate or table.rate) and (time := max(_having(table, "time"), key=_fineness, default=None)):
        sample = replace(time, values=(start := time.values[:_ROWS_FOR_A_RATE])[np.isfinite(start)])
        with contextlib.suppress(Unreadable):
            return find_timing(Table([sample]), sample, options).rate if len(sample.values) > 1 else None
    return options.rate or table.rate


def _stepped(column: Column, table: Table, may_label: bool) -> Role:
    named = any(other.role == "label" or _names_gestures(other) for other in table.columns)
    is_label = may_label and column is table.columns[-1] and not named and not np.nansum(column.values % 1)
    table.warnings.append(
        f"{table.title(column)} is {'taken for the label' if is_label else 'left out'}: it holds a few values "
        "for long stretches. Name it in --label-column or --channels to settle what it is."
    )
    return "label" if is_label else "other"


def _warn_of_lost_numbers(column: Column, table: Table, named: Role | None) -> None:
    texts = [text for text in column.texts or [] if text and not re.fullmatch(DATE, text)]
    # More different texts than labels would have, each with a digit.
    numeric = len(texts) > 20 and all(re.search(r"\d", text) for text in texts[:20])
    if named in ("channel", "time") or (numeric and not re.search(r"[^\W\d]{3}", texts[0])):
        example = f"'{texts[0][:40]}' is not a number or time" if texts else "it has no values"
        table.warnings.append(f"{table.title(column)} is left out: {example}.")


def _keep_one_channel(table: Table) -> None:
    """A lone column that climbs is more likely a signal than the clock of a recording with no signal."""
    unnamed = [c for c in table.columns if c.role in ("time", "counter") and not c.unit and not role_of(c.name)]
    if unnamed and not _having(table, "channel"):
        unnamed[-1].role = "channel"
        table.warnings.append(f"{table.title(unnamed[-1])} rises like a time or a counter. Check that it is signal.")


def _fineness(column: Column) -> tuple[float, bool]:
    """Of several clocks, the one that ticks on the most rows is nearest to the samples."""
    start = column.values[:100_000]
    return round(float(np.mean(start[1:] > start[:-1])), 1) if len(start) > 1 else 0, column.unit != "clock"


def _fitness_as_label(column: Column) -> tuple[bool, bool]:
    has_words = any(text and not is_value(text) for text in column.texts or [])
    return bool(GESTURE & set(words(column.name))) and (has_words or column.texts is None), has_words


def _names_gestures(column: Column) -> bool:
    return column.texts is not None and any(map(is_gesture, filter(None, column.texts[:MAX_GESTURES])))


def _unnamed_label(table: Table) -> Column | None:
    """A text column, under a name that we do not know, that names a gesture or changes seldom."""
    texts = [c for c in table.columns if c.texts is not None and c.role == "other" and role_of(c.name) is None]
    # Even the slowest sketch gives five rows of a gesture.
    steady = [c for c in texts if len(c.texts or []) <= MAX_GESTURES and 5 * count_changes(c.values) <= len(table)]
    known = [column for column in steady if _names_gestures(column)]
    varied = [column for column in steady if len(_held_names(column)) > 1]
    if known:
        return max(known, key=lambda column: len(column.texts or []))
    return varied[0] if len(varied) == 1 else None


def _held_names(column: Column) -> list[str]:
    counts = zip(column.texts or [], np.bincount(column.values).tolist(), strict=False)
    return [text for text, count in counts if count > 2 and not is_missing(text) and not re.match(DATE, text)]


def _take_rate(table: Table) -> None:
    for column in _having(table, "rate"):
        if table.rate is None and column.texts is None and not count_changes(column.values):
            table.rate = float(column.values[0])


def _is_numbers(name: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}(-\d{1,4})?", name))


def _choose_channels(table: Table, asked: tuple[str, ...], aside: list[Column]) -> list[Column]:
    """Numbers count the channels, and then the columns that were set aside."""
    kept, chosen = [column for column in _having(table, "channel") if column not in aside], list[Column]()
    found = kept + aside
    if not found and not asked:
        advice = "Use --channels, or --layout trials if each is a whole recording"
        raise Unreadable(f"none of its columns looks like signal: {_titles(table, table.columns)}. {advice}.")
    for name in asked:
        if _is_numbers(name):
            first, last = int(name.partition("-")[0]), int(name.rpartition("-")[2])
            if not 1 <= first <= last <= len(found):
                raise Unreadable(f"it has no channel {name}. Its {len(found)} are: {_titles(table, found)}.")
            chosen += found[first - 1 : last]
        elif column := _named(table, name):
            chosen.append(column)
        else:
            raise Unreadable(f"it has no column '{name}'. Give --channels from: {_titles(table, table.columns)}.")
    if len(set(chosen)) < len(chosen):
        raise Unreadable("--channels names a channel twice. Name each once.")
    return chosen or kept


def _explain(table: Table, roles: Roles) -> None:
    jobs = {"time": roles.time, "label": roles.label, "repetition": roles.repetition, "person": roles.person}
    for job, column in jobs.items():
        if column:
            reason = "its name" if role_of(column.name) == job else "its values, the format or an option"
            table.notes.append(f"The {job} is in {table.title(column)}, going by {reason}.")
    if counters := _having(table, "counter"):
        table.notes.append(f"Counters, not channels: {_titles(table, counters)}.")
    if unused := [c for c in table.columns if c not in (*roles.channels, *jobs.values(), *counters)]:
        table.notes.append(f"Not used: {_titles(table, unused)}.")


def _titles(table: Table, columns: list[Column]) -> str:
    return listed([table.title(column) for column in columns], 24)
