"""Finds the rows that cannot be trusted, reports them and takes them out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.limits import Unreadable
from emghand.recordings.roles.assign_roles import Roles
from emghand.recordings.table import Table, listed

MAX_DAMAGED_SHARE = 0.25  # a poor cable loses a few per cent; more means that the layout was misjudged
_FEW = 3  # a short log can lose its first and last lines without being a bad one
_LARGEST = 1e30  # squares of anything larger do not fit the network's float32
_NEIGHBOURS = 20  # samples on each side: too few for an envelope to change fourfold


def drop_damaged(table: Table, roles: Roles, unlabelled: NDArray[np.bool_] | None) -> None:
    lines = np.arange(1, len(table) + 1) if table.lines is None else table.lines
    bad = np.isin(lines, table.damaged) if table.damaged else np.zeros(len(table), bool)
    if unlabelled is not None:
        bad |= unlabelled
    for column in [*roles.channels, *filter(None, [roles.time])]:
        bad |= ~(np.abs(column.values) < _LARGEST)
    if table.may_lose_bytes:
        good = np.flatnonzero(~bad) if bad.any() else None
        suspects = _garbled(table, roles, good)
        bad[suspects if good is None else good[suspects]] = True
    damaged = sorted({*table.damaged, *lines[bad].tolist()})
    if not damaged:
        return
    noun = ("sample" if table.lines is None else "line") + "s" * (len(damaged) > 1)
    total = len(damaged) + np.count_nonzero(~bad)
    if len(damaged) > max(_FEW, MAX_DAMAGED_SHARE * total):
        raise Unreadable(
            f"{len(damaged)} of its {total} {noun} do not fit the others: {listed(_runs(damaged), 6)}. Look there for "
            "missing values or a change of layout, and mend them or choose the whole columns with --channels."
        )
    table.warnings.append(f"Damaged and left out: {noun} {listed(_runs(damaged), 50)}.")
    table.keep_rows(~bad)


def _runs(numbers: list[int]) -> list[str]:
    """1, 2, 5-9"""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [str(text) for run in runs for text in (run if len(run) < 4 else [f"{run[0]}-{run[-1]}"])]


def _garbled(table: Table, roles: Roles, good: NDArray[np.intp] | None) -> list[int]:
    """Among the good rows, those that parse but have gained or lost digits."""
    found: list[int] = []
    for column in roles.channels:
        values = column.values if good is None else column.values[good]
        if len(values) > _NEIGHBOURS:
            found += _run_together(np.abs(values))
            # A log that starts or stops in mid-line keeps only part of its first or last number.
            if column is table.columns[0] and not column.name and _is_stump(values):
                found.append(0)
            if column is table.columns[-1] and not table.ended and _is_stump(values[::-1]):
                found.append(len(values) - 1)
    if roles.time:
        found += _stray_stamps(roles.time.values if good is None else roles.time.values[good])
    return found


def _run_together(sizes: NDArray[Any]) -> list[int]:
    """Whole numbers beyond the range of the ADC that gave the rest, and far above all that is around them."""
    some = sizes[:: max(1, len(sizes) // 50_000)]
    usual = np.percentile(some, 95)
    # Among volts, a whole number that large has lost its point.
    in_volts = np.mean(some == np.rint(some)) < 0.5
    ceiling = 10 * usual if in_volts else max(1023, 2 ** np.ceil(np.log2(usual + 1)) - 1)
    over = np.flatnonzero(sizes > ceiling)
    over = over[sizes[over] == np.rint(sizes[over])]
    if not len(over):
        return []
    around = np.lib.stride_tricks.sliding_window_view(np.pad(sizes, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    # The fourth largest leaves room for the value itself and for more damage nearby.
    level = np.partition(around[over], -4, axis=1)[:, -4]
    # Each digit that is joined on makes a number about ten times as large.
    return list(over[sizes[over] > 4 * level].tolist())


def _is_stump(values: NDArray[Any]) -> bool:
    near = values[1 : _NEIGHBOURS + 1]
    # Without its first digit, a steady number of three digits is nearly always under a third of its neighbours.
    return bool(near.min() >= 100 and 0 <= values[0] < near.min() / 3 and np.ptp(near) < near.min() / 2)


def _stray_stamps(times: NDArray[Any]) -> list[int]:
    """Stamps far out of line with neighbours that agree with each other."""
    steps = np.diff(times)
    if len(steps) < _NEIGHBOURS or not (steps < 0).any() or not (steps > 0).any():
        return []
    far = 20 * np.percentile(steps[steps > 0], 90)
    across = steps[1:] + steps[:-1]
    stray = (np.abs(steps[1:]) > far) & (np.abs(steps[:-1]) > far) & (across >= 0) & (across < far)
    return list((np.flatnonzero(stray) + 1).tolist())
