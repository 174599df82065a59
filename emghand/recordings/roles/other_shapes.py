"""Turns a table of any other shape into one with a row for each sample, or refuses it if the shape is ambiguous."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.muscle import BLOCK_S, behaviours, correlation, without_trend_and_mains
from emghand.dsp.signal import MAX_CHANNELS, Floats
from emghand.recordings.formats.text.column_builder import as_numbers
from emghand.recordings.limits import Unreadable, check_shape
from emghand.recordings.options import ReadOptions
from emghand.recordings.roles.column_behaviour import count_changes, interleaving, keeps_time, round_of
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import CHANNEL_WORDS, EMG, WHOLE_HAND, is_rest, role_of, words

_MOST_TURNS_UNNAMED = 8  # a longer round of bare numbers is more often a packet counter
_ROWS_OF_WINDOWS = 2000  # as many as the test for turns has use for
_SAME_PLACE = 0.8  # of the differences between a row's columns that must go by their place in the round
_SMOOTHER = 4  # an envelope changes far less from sample to sample than from window to window
_UNRELATED = 0.1  # raw samples a window apart correlate by less than this, and neighbouring ones by more
_CHANCE = 3  # over the root of the rows: three times what chance makes the log strengths of one signal's columns differ
_SHORTEST_WINDOW = 8  # samples of one channel; fewer columns can be equally strong by chance
_ALIKE = 0.4  # the spread of log strengths: one sensor's trials of one grip stay under it, and a grid's electrodes not
_LONG_ROW = 100  # values: more than any array with only a few rows' worth of samples is likely to have channels


def rearrange(table: Table, options: ReadOptions) -> None:
    if table.shape_known or options.layout == "plain":
        return
    _keep_one_time_base(table, options)
    if not (_stack_recordings(table, options) or _spread_named_turns(table, options)):
        _unfold_unnamed_turns(table, options)


def _signals(table: Table) -> list[Column]:
    open_ones = (column for column in table.columns if column.is_open)
    return [
        c for c in open_ones if (role := c.role or role_of(c.name)) == "channel" or not (role or keeps_time(c.values))
    ]


def _keep_one_time_base(table: Table, options: ReadOptions) -> None:
    """A lab export puts a time column before each signal, and pads the slower ones."""
    if sum(role_of(column.name) == "time" or "time" in words(column.name) for column in table.columns) < 2:
        return
    columns = [(column.texts is not None and as_numbers(column)) or column for column in table.columns]
    starts = [n for n, column in enumerate(columns) if column.texts is None and keeps_time(_unpadded(column.values))]
    groups = (
        [columns[start:end] for start, end in zip(starts, [*starts[1:], len(columns)], strict=True)] if starts else []
    )
    if len(groups) < 2 or min(map(len, groups)) < 2 or not any(role_of(c.name) != "label" for c in groups[-1][1:]):
        return

    def wanted(group: list[Column]) -> tuple[bool, bool, int]:
        asked = any(column.name in options.channels for column in group[1:])
        return asked, any(EMG & set(words(column.name)) for column in group[1:]), len(_unpadded(group[0].values))

    clock = max(groups, key=wanted)[0]
    times = _unpadded(clock.values)
    same = [group for group in groups if np.array_equal(group[0].values[: len(times)], times)]
    others = [group for group in groups if group not in same]
    clock.role = "time"
    table.columns = [*columns[: starts[0]], clock, *(column for group in same for column in group[1:])]
    table.keep_rows(np.arange(len(times)))
    table.notes.append("Each signal has a time column of its own.")
    if others:
        lost = any(wanted(group)[1] for group in others)
        names = listed([column.name for group in others for column in group[1:]])
        (table.warnings if lost else table.notes).append(f"Left out for being at another rate: {names}.")


def _unpadded(times: NDArray[Any]) -> NDArray[Any]:
    filled = np.flatnonzero(np.isfinite(times) & (times != 0))
    return times[: filled[-1] + 1 if len(filled) else 0]


def _stack_recordings(table: Table, options: ReadOptions) -> bool:
    """A column for each gesture or trial, as when one sensor's recordings are pasted side by side."""
    if trials := options.layout == "trials":  # a column named `trial` has been read as text
        table.columns = [(column.texts is not None and as_numbers(column)) or column for column in table.columns]
    columns = _signals(table) or [c for c in table.columns if trials and c.is_open and role_of(c.name) == "repetition"]
    names = ["_".join(word for word in words(column.name) if word not in EMG) for column in columns]
    stems = [name.rstrip("0123456789_").removesuffix("_ch") for name in names]
    grips = [stem for stem in stems if stem in WHOLE_HAND]
    resting = [stem for stem in stems if is_rest(stem) and (grips or stem != "baseline")]
    if not options.layout or not columns:
        if len(set(grips + resting)) < 2 - (len(columns) > 1 and bool(resting) and all(names)) or options.channels:
            return False
        if not resting or len(set(stems)) < len(stems) or any(role_of(c.name) == "label" for c in table.columns):
            raise Unreadable(
                f"it seems to have a column for each gesture: {listed([c.name for c in columns])}. If each is "
                "a recording from the one sensor, give --layout gestures. If they are channels, give --layout plain."
            )
    rows, classes = [np.flatnonzero(np.isfinite(column.values)) for column in columns], list[str]()
    if trials and (classes := _class_of_each(columns, rows)):
        rows = [own[:-1] for own in rows]
        table.warnings.append("The last value of each trial is taken for its label, since it is unlike the samples.")
    if holed := [table.title(c) for c, own in zip(columns, rows, strict=True) if (np.diff(own) > 1).any()]:
        table.warnings.append(f"Cells with no number are left out of {listed(holed)}.")
    signal = np.concatenate([column.values[own] for column, own in zip(columns, rows, strict=True)])
    gestures = [
        (s if stems.count(s) > 1 else n) or table.title(c) for s, n, c in zip(stems, names, columns, strict=True)
    ]
    source = np.arange(len(columns), dtype=np.int32).repeat([len(own) for own in rows])
    table.columns = [
        c for c in table.columns if c not in columns and (trials or (c.role or role_of(c.name)) != "label")
    ]
    table.keep_rows(np.concatenate(rows))
    table.columns += [Column("signal", signal, role="channel"), Column("trial", source + 1.0, role="repetition")]
    table.columns += [Column("gesture", source, classes or gestures, "label")] * bool(classes or not trials)
    table.warnings += [f"Damaged and left out: lines {listed(table.damaged)}."] * bool(table.damaged)
    table.lines, table.damaged, table.may_lose_bytes = None, [], False
    table.notes.append(f"Its {len(columns)} {options.layout or 'gestures'} are joined end to end as one channel.")
    return True


def _class_of_each(trials: list[Column], rows: list[NDArray[np.intp]]) -> list[str]:
    """Their last values, if those are whole numbers that jump away from the samples, or keep still as those do not."""
    if min(map(len, rows)) < 3 or len(trials) < 4:
        return []
    earlier, before, last = np.array([trial.values[own[-3:]] for trial, own in zip(trials, rows, strict=True)]).T
    jumps = np.percentile(np.abs(last - before), 10) > _SMOOTHER * np.median(np.abs(before - earlier)) + 1
    still = 0 < _SMOOTHER * count_changes(last) < count_changes(before)
    return [f"{value:g}" for value in last] * bool((jumps or still) and not (last % 1).any())


def _spread_named_turns(table: Table, options: ReadOptions) -> bool:
    """A row for each sensor in turn, with a column that says which."""
    if options.interleaved or len(table.columns) > MAX_CHANNELS:
        return False
    for key in (column for column in table.columns if column.role is None and column.unit != "clock"):
        named = key.texts is not None or "".join(words(key.name)).removesuffix("id") in CHANNEL_WORDS
        turns = round_of(key.values) if named or role_of(key.name) is None else []
        values = [column for column in _signals(table) if column is not key] if turns else []
        if turns and 1 <= len(values) <= 1 + named and (named or _is_no_counter(turns, values[0])):
            _spread(table, key, turns, values)
            return True
    return False


def _is_no_counter(turns: list[float], values: Column) -> bool:
    """A packet counter goes round too, but then the values beside it are one signal."""
    if turns != list(range(int(turns[0]), int(turns[0]) + len(turns))) or turns[0] not in (0, 1):
        return False
    start = values.values[:_ROWS_OF_WINDOWS].astype(np.float64)
    to_next, to_own = (np.nanmean(np.abs(start[lag:] - start[:-lag])) for lag in (1, len(turns)))
    # One signal is much nearer to its next row than to a row a whole round later.
    return bool(to_next > 0.8 * to_own and (len(turns) <= _MOST_TURNS_UNNAMED or interleaving(start) > 1))


def _spread(table: Table, key: Column, turns: list[float], values: list[Column]) -> None:
    names = [key.texts[int(turn)] if key.texts else f"ch{turn:g}" for turn in turns]
    first = names.index(min(names)) if key.texts else 0  # as for any log that may start in mid-sample
    turns, names = turns[first:] + turns[:first], names[first:] + names[:first]
    rounds = np.lib.stride_tricks.sliding_window_view(key.values, len(turns))
    starts = np.flatnonzero((rounds == turns).all(axis=1))
    spread = [
        Column(name if len(values) == 1 else f"{name} {table.title(column)}", column.values[starts + n])
        for column in values
        for n, name in enumerate(names)
    ]
    if (lost := len(table) - len(starts) * len(turns)) >= 2 * len(turns) - 1:
        table.warnings.append(f"{lost} rows are left out, since the rest of their sample is missing.")
    table.notes.append(f"Its rows take turns between the channels that {table.title(key)} names.")
    table.columns = [column for column in table.columns if column is not key and column not in values]
    table.keep_rows(starts)
    table.columns += spread


def _unfold_unnamed_turns(table: Table, options: ReadOptions) -> None:
    """Channels that take turns down a single column, or along a row that holds a window of samples."""
    if 2 < len(table.columns) <= MAX_CHANNELS and not options.interleaved:
        if (
            len(table.columns) > 3
            and not options.channels
            and not any(c.name and not table.is_matrix for c in table.columns)
        ):
            _refuse_few_trials(table, options)
        return
    columns, count = _signals(table), options.interleaved
    if count and (len(columns) == 1 < count or len(columns) > MAX_CHANNELS):
        _unfold(table, columns, count)
    elif len(columns) == 1 == len(table.columns) and not count:
        _refuse_turns(table, columns[0], options.rate or table.rate)
    elif len(columns) > MAX_CHANNELS and not options.channels:
        _refuse_unless_channels(table, columns)


def _refuse_few_trials(table: Table, options: ReadOptions) -> None:
    """Each trial has a contraction, and shares nothing with the next: it comes at its own time, or is just the same."""
    rows = np.nan_to_num(np.column_stack([column.values[:_ROWS_OF_WINDOWS] for column in table.columns]).astype(float))
    if len(rows) <= _LONG_ROW or (kinship := _kinship(rows))[0] >= _UNRELATED:
        return
    found = behaviours(rows, options.rate or table.rate)
    courses = np.array([one.strength for one in found if one.kind == "raw"])
    if len(courses) < rows.shape[1]:
        return
    table.warnings += ["Its columns share no signal. If they are trials, give --layout trials."] * (
        kinship[0] < _UNRELATED / 4
    )
    if kinship[1] < _UNRELATED or np.corrcoef(courses).min() > _SAME_PLACE:
        advice = "If so, give --layout trials. If they are channels, give --layout plain."
        raise Unreadable(f"it seems to hold {len(table.columns)} trials of one sensor. {advice}")


def _refuse_turns(table: Table, column: Column, rate: float | None) -> None:
    """Hum or a test tone goes round too. Channels also differ in what is left once the steady round is taken out."""
    values = np.nan_to_num(column.values[: _ROWS_OF_WINDOWS * MAX_CHANNELS].astype(np.float64))
    if (seen := interleaving(values)) == 1 or (rate and interleaving(_without_mains(values, rate)) == 1):
        return
    rounds = values[: len(values) // seen * seen].reshape(-1, seen)
    advice = f"If those are channels, give --interleaved {seen}."
    if interleaving((rounds - np.median(rounds, axis=0)).ravel()) == seen:
        raise Unreadable(f"{seen} channels seem to take turns in its values. {advice} If not, give --interleaved 1.")
    table.warnings.append(f"Its values repeat in a cycle of {seen}. {advice}")


def _without_mains(values: Floats, rate: float) -> Floats:
    size = max(1, round(BLOCK_S * rate))
    blocks = values[: len(values) // size * size].reshape(-1, size)
    levels = blocks.mean(axis=1, keepdims=True)
    cleaned: Floats = levels + without_trend_and_mains(blocks - levels, rate)
    return cleaned.ravel()


def _unfold(table: Table, columns: list[Column], count: int) -> None:
    """Reads the values row after row, and deals them out to so many channels."""
    if len(columns) == 1 and (table.damaged or np.isnan(columns[0].values).any()):
        raise Unreadable("a line is damaged, so the channels after it cannot be told apart. Mend or cut it there.")
    if len(columns) > 1:
        if (spare := len(columns) % count) > 1:
            raise Unreadable(f"its {len(columns)} columns do not divide among {count} channels. Correct --interleaved.")
        if spare or (count == 1 and _may_be_class(columns[-1])):
            (label := columns.pop()).role = "label"
            table.warnings.append(f"{table.title(label)} is taken for the label of each row's window.")
        table.may_lose_bytes = False
        table.notes.append(f"Each row is {len(columns) // count} samples. They are joined as if no two overlapped.")
    check_shape(samples := len(table) * len(columns) // count, count)
    values = np.column_stack([column.values for column in columns]).ravel()[: samples * count].reshape(-1, count)
    table.columns = [column for column in table.columns if column not in columns]
    table.keep_rows(np.arange(samples) * count // len(columns))
    table.columns[:0] = [Column(f"ch{n}", own, role="channel") for n, own in enumerate(values.T, 1)]


def _may_be_class(column: Column) -> bool:
    return count_changes(column.values) < len(column.values) / 4


def _refuse_unless_channels(table: Table, columns: list[Column]) -> None:
    """So many columns may be a grid of electrodes. They may also be windows in rows, or trials side by side."""
    columns = columns[:-1] if _may_be_class(columns[-1]) else columns
    rows = np.nan_to_num(np.column_stack([column.values[:_ROWS_OF_WINDOWS] for column in columns]).astype(np.float64))
    strengths = np.log(np.abs(rows - np.median(rows)).mean(axis=0) + 1e-30)
    doubt = None if any(column.role for column in columns) else _as_windows(rows, strengths)
    named = not table.is_matrix and any(column.role or role_of(column.name) for column in columns)
    if not doubt and not named and _are_trials(rows, strengths):
        doubt = f"it seems to hold {len(columns)} trials of one sensor. If so, give --layout trials."
    if doubt:
        raise Unreadable(f"{doubt} If it has {len(columns)} channels, give --layout plain.")
    table.warnings.append(
        f"It has over {MAX_CHANNELS} channels, which is more than a model takes. Choose with --channels. If each row "
        "is a window of samples, give --interleaved and the number of channels; for trials, give --layout trials."
    )


def _as_windows(rows: Floats, strengths: Floats) -> str | None:
    """In a window, a column's strength goes by its channel alone. In a grid of electrodes, each has its own."""
    height, width = rows.shape
    counts, window = [n for n in range(1, MAX_CHANNELS + 1) if not width % n], "each row seems to be a window of"
    for count in counts[1:]:
        by_place = strengths.reshape(-1, count).mean(axis=0)
        if by_place.var() > _SAME_PLACE * strengths.var() and interleaving(rows.ravel()) == count:
            return f"{window} {width // count} samples of {count} channels. If so, give --interleaved {count}."
    if height <= MAX_CHANNELS and width > _LONG_ROW:
        return "it seems to have a row for each channel. Save it with a row for each sample."
    for count in counts if height > MAX_CHANNELS and _time_runs_along(rows) else ():
        alike = strengths.reshape(count, -1).std(axis=1).max() < _CHANCE / np.sqrt(height)
        if alike and width // count >= _SHORTEST_WINDOW:
            many = f"{count} channels, one channel after another. If so, save it with a row for each sample."
            what = many if count > 1 else "one channel. If so, give --interleaved 1."
            return f"{window} {width // count} samples of {what}"
    return None


def _are_trials(rows: Floats, strengths: Floats) -> bool:
    """Neighbouring electrodes share some signal, or at least work together with gains of their own. Trials do not."""
    shared, together = _kinship(rows)
    return bool(len(rows) > _LONG_ROW and shared < _UNRELATED and (together < _UNRELATED or strengths.std() < _ALIKE))


def _kinship(rows: Floats) -> list[float]:
    """How much of their signal neighbouring columns share, and how far they work at the same times."""
    steps = np.diff(rows, axis=0).T
    return [float(np.median([abs(correlation(*pair)) for pair in pairwise(one)])) for one in (steps, abs(steps))]


def _time_runs_along(rows: Floats) -> bool:
    down, along = (float(np.median(np.square(np.diff(rows, axis=axis)).mean(axis=0))) for axis in (0, 1))
    apart = 2 * float(np.median(rows.var(axis=0)))  # what either would be, for values that are unrelated
    return _SMOOTHER * along < down or abs(down - apart) < _UNRELATED * apart < abs(along - apart)
