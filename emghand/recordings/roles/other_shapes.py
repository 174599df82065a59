"""Turns a table of any other shape into one with a row for each sample, or refuses it if the shape is ambiguous."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.muscle import BLOCK_S, without_trend_and_mains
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
_LONG_ROW = 100  # values: more than any array with only a few rows' worth of samples is likely to have channels


def rearrange(table: Table, options: ReadOptions) -> None:
    if table.shape_known or options.layout == "plain":
        return
    _keep_one_time_base(table, options)
    if not (_stack_gestures(table, options) or _spread_named_turns(table, options)):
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


def _stack_gestures(table: Table, options: ReadOptions) -> bool:
    """A column for each gesture, as when one sensor's recordings are pasted side by side."""
    columns = _signals(table)
    names = ["_".join(word for word in words(column.name) if word not in EMG) for column in columns]
    stems = [name.rstrip("0123456789_").removesuffix("_ch") for name in names]
    grips = [stem for stem in stems if stem in WHOLE_HAND]
    resting = [stem for stem in stems if is_rest(stem) and (grips or stem != "baseline")]
    if options.layout != "gestures":
        if len(set(grips + resting)) < 2 - (len(columns) > 1 and bool(resting) and all(names)) or options.channels:
            return False
        if not resting or len(set(stems)) < len(stems) or any(role_of(c.name) == "label" for c in table.columns):
            raise Unreadable(
                f"it seems to have a column for each gesture: {listed([c.name for c in columns])}. If each is "
                "a recording from the one sensor, give --layout gestures. If they are channels, give --layout plain."
            )
    rows = [np.flatnonzero(np.isfinite(column.values)) for column in columns]
    signal = Column(
        "signal", np.concatenate([c.values[own] for c, own in zip(columns, rows, strict=True)]), role="channel"
    )
    gestures = [
        (stem if stems.count(stem) > 1 else name) or table.title(c)
        for stem, name, c in zip(stems, names, columns, strict=True)
    ]
    source = np.arange(len(columns), dtype=np.int32).repeat([len(own) for own in rows])
    table.columns = [c for c in table.columns if c not in columns and (c.role or role_of(c.name)) != "label"]
    table.keep_rows(np.concatenate(rows))
    table.columns += [
        signal,
        Column("gesture", source, gestures, "label"),
        Column("column", source + 1.0, role="repetition"),
    ]
    table.lines, table.may_lose_bytes = None, False
    table.damaged, table.warnings = (
        [],
        table.warnings + [f"Damaged and left out: lines {listed(table.damaged)}."] * bool(table.damaged),
    )
    table.notes.append("It has a column for each gesture, so those are joined end to end as one channel.")
    return True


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
        return
    columns, count = _signals(table), options.interleaved
    if len(columns) == 1 and count:
        _unfold_column(table, columns[0], count)
    elif len(columns) == 1 == len(table.columns):
        _refuse_turns(table, columns[0], options.rate or table.rate)
    elif len(columns) > MAX_CHANNELS and count:
        _unfold_rows(table, columns, count)
    elif len(columns) > MAX_CHANNELS and not options.channels and not any(column.role for column in columns):
        _refuse_windows(table, columns)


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


def _unfold_column(table: Table, column: Column, count: int) -> None:
    if count == 1:
        return
    if table.damaged or np.isnan(column.values).any():
        raise Unreadable(
            "a line of it is damaged, so the channels after it cannot be told apart. Mend or cut it there."
        )
    starts = np.arange(len(table) // count) * count
    channels = [Column(f"ch{n + 1}", column.values[starts + n], role="channel") for n in range(count)]
    table.columns.remove(column)
    table.keep_rows(starts)
    table.columns += channels


def _unfold_rows(table: Table, columns: list[Column], count: int) -> None:
    window, spare = divmod(len(columns), count)
    last = columns[-1]
    if spare > 1:
        raise Unreadable(
            f"its {len(columns)} columns are no whole number of samples of {count} channels. Correct --interleaved."
        )
    if spare or (count == 1 and _may_be_class(last)):
        last.role, columns, window = "label", columns[:-1], window - (not spare)
        table.warnings.append(f"{table.title(last)} is taken for the label of each row's window.")
    check_shape(len(table) * window, count)
    values = np.column_stack([column.values for column in columns]).reshape(-1, count)
    table.columns = [column for column in table.columns if column not in columns]
    table.keep_rows(np.arange(len(values)) // window)
    table.columns[:0] = [Column(f"ch{n}", own, role="channel") for n, own in enumerate(values.T, 1)]
    table.may_lose_bytes = False
    table.notes.append(f"Each row is a window of {window} samples. They are joined as if no two overlapped.")


def _may_be_class(column: Column) -> bool:
    return count_changes(column.values) < len(column.values) / 4


def _refuse_windows(table: Table, columns: list[Column]) -> None:
    """In a window, a column's strength goes by its channel alone. In a grid of electrodes, each has its own."""
    columns = columns[:-1] if _may_be_class(columns[-1]) else columns
    rows = np.nan_to_num(np.column_stack([column.values[:_ROWS_OF_WINDOWS] for column in columns]).astype(np.float64))
    strengths = np.log(np.abs(rows - np.median(rows)).mean(axis=0) + 1e-30)
    for count in (count for count in range(2, MAX_CHANNELS + 1) if len(columns) % count == 0):
        by_place = strengths.reshape(-1, count)
        if by_place.mean(axis=0).var() > _SAME_PLACE * strengths.var() and interleaving(rows.ravel()) == count:
            raise Unreadable(
                f"each row seems to be a window of {len(by_place)} samples of {count} channels. If so, give "
                f"--interleaved {count}. If it has {len(columns)} channels, give --layout plain."
            )
    _refuse_runs_along_rows(rows, strengths)
    table.warnings.append(
        f"It has over {MAX_CHANNELS} channels, which is more than a model takes. If each row is a window of samples, "
        "give --interleaved and the number of channels. Otherwise choose with --channels."
    )


def _refuse_runs_along_rows(rows: Floats, strengths: Floats) -> None:
    """One channel's samples side by side. Unlike an array's electrodes, they are all equally strong."""
    height, width = rows.shape
    plain = f"If it has {width} channels, give --layout plain."
    if height <= MAX_CHANNELS and width > _LONG_ROW:
        raise Unreadable(f"it seems to have a row for each channel. Save it with a row for each sample. {plain}")
    if height <= MAX_CHANNELS or not _time_runs_along(rows):
        return
    for count in range(1, min(MAX_CHANNELS, width // _SHORTEST_WINDOW) + 1):
        if not width % count and strengths.reshape(count, -1).std(axis=1).max() < _CHANCE / np.sqrt(height):
            what = "one channel. If so, give --interleaved 1."
            if count > 1:
                what = f"{count} channels, one channel after another. If so, save it with a row for each sample."
            raise Unreadable(f"each row seems to be a window of {width // count} samples of {what} {plain}")


def _time_runs_along(rows: Floats) -> bool:
    down, along = (float(np.median(np.square(np.diff(rows, axis=axis)).mean(axis=0))) for axis in (0, 1))
    apart = 2 * float(np.median(rows.var(axis=0)))  # what either would be, for values that are unrelated
    return _SMOOTHER * along < down or abs(down - apart) < _UNRELATED * apart < abs(along - apart)
