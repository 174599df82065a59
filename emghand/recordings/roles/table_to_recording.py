"""Makes a recording of a table, whichever reader it came from."""

from dataclasses import replace

import numpy as np

from emghand.dsp.channel_names import is_a_chosen_order
from emghand.dsp.signal import Floats
from emghand.recordings.limits import NoSamples
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.recordings.roles.assign_roles import Roles
from emghand.recordings.roles.damaged_rows import drop_damaged
from emghand.recordings.roles.label_columns import name_gestures, people_in, recode, repetition_numbers
from emghand.recordings.roles.time_column import find_timing, report_lost_rows
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import FORCE, words

_ROWS_AT_ONCE = 2**15  # so that a block stays in the processor's cache


def to_recording(name: str, table: Table, roles: Roles, options: ReadOptions) -> Recording:
    unlabelled = name_gestures(table, roles.label, options) if roles.label else None
    if unlabelled is None:
        roles = replace(roles, label=None)
    drop_damaged(table, roles, unlabelled)
    check_enough(table)
    timing = find_timing(table, roles.time, options)
    if roles.counter and not roles.time:
        report_lost_rows(table, roles.counter)
    gestures, labels = recode(*roles.label.as_text()) if roles.label else ((), None)
    people, person = people_in(roles.person, table.own_format) if roles.person else ((), None)
    if labels is not None:
        _warn_of_strays(table, dict(zip(gestures, np.bincount(labels).tolist(), strict=True)))
    is_force = all(FORCE & set(words(column.name)) for column in roles.channels)
    return Recording(
        name=name,
        samples=_side_by_side(roles.channels),
        rate=timing.rate,
        channel_names=tuple(map(table.title, roles.channels)),
        stamps=timing.stamps,
        gestures=gestures,
        labels=labels,
        repetitions=repetition_numbers(roles.repetition) if roles.repetition else None,
        people=people,
        person=person,
        stated_kind=options.signal or table.kind or ("force" if is_force else None),
        start_s=timing.start_s,
        order_chosen=is_a_chosen_order(options.channels),
        warnings=tuple(table.warnings),
        notes=tuple(table.notes),
    )


def check_enough(table: Table) -> None:
    if len(table) < 2:
        raise NoSamples("it has fewer than two whole samples. Record or export it again.")


def _side_by_side(columns: list[Column]) -> Floats:
    samples = np.empty((len(columns[0].values), len(columns)))
    # Filling a cache's worth of rows at a time is several times faster than a whole column at a time.
    for start in range(0, len(samples), _ROWS_AT_ONCE):
        for channel, column in enumerate(columns):
            samples[start : start + _ROWS_AT_ONCE, channel] = column.values[start : start + _ROWS_AT_ONCE]
    return samples


def _warn_of_strays(table: Table, counts: dict[str, int]) -> None:
    strays = [f"'{name}'" for name, count in counts.items() if count <= 2]
    # In a very short file, every label has few samples.
    if strays and len(table) > 100:
        table.warnings.append(f"Only one or two samples have the label {listed(strays)}. Check for a slip.")
