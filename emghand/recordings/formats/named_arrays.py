"""Makes a table of named arrays, as MATLAB, numpy and JSON files hold them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.recordings.limits import Unreadable, check_shape
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Column, Role, Table, listed
from emghand.recordings.vocabulary import FORCE, role_of, words

Arrays = dict[str, NDArray[Any]]  # a struct's fields are named struct.field

# Some Ninapro files have labels a few samples shorter than their signal.
_LENGTH_SLACK = 0.001
_KNOWN_ROLES: dict[str, Role] = {"y": "label", "gesturecounter": "repetition"}
# Ninapro's `re` variables are corrected to when the muscle really moved.
_SUPERSEDED = {"stimulus": "restimulus", "repetition": "rerepetition"}


def table_of_arrays(arrays: Arrays, options: ReadOptions, read_as: str, *, columns_by_name: bool = False) -> Table:
    """With `columns_by_name`, equally long vectors are the columns of one table, whatever they are called."""
    arrays = {name: _upright(one, options) for name, one in arrays.items() if one.dtype.kind in "biufUS" and one.size}
    arrays = _inside(arrays, options.table)
    chosen = _choose_signal(arrays, None if _is_group(arrays, options.table) else options.table, columns_by_name)
    rows = len(arrays[chosen[0]])
    check_shape(rows, arrays[chosen[0]].size // rows, options.layout)
    table = Table(notes=[f"Read as {read_as}.", *[f"The signal is in {listed(chosen)}."] * any(chosen)])
    table.is_matrix = arrays[chosen[0]].ndim > 1
    for name in chosen:
        vector = columns_by_name and arrays[name].ndim == 1 and not _is_group({name: arrays[name]}, "emg")
        short = name.rpartition(".")[2] if columns_by_name and len(chosen) > 1 else name
        table.columns += [_column(short, arrays[name])] if vector else _signal_columns(short, arrays[name])
    # Of several rates, the one whose name shares most with the signal's comes last, and stands.
    for name in sorted(arrays, key=lambda name: _role(name) == "rate" and len({*words(name)} & {*words(chosen[0])})):
        if name not in chosen:
            _add_beside(table, name, arrays[name], rows)
    _trim(table)
    _apply_known_layouts(table, {_last(name): array for name, array in arrays.items()})
    if FORCE & set(words(chosen[0])):
        table.kind = "force"
    return table


def _last(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _is_group(arrays: Arrays, wanted: str | None) -> bool:
    return wanted is not None and any(f".{wanted.lower()}." in f".{name.lower()}" for name in arrays)


def _inside(arrays: Arrays, wanted: str | None) -> Arrays:
    """`--table` may name a struct or an object. Then only its arrays count, and any rate beside it."""
    if not _is_group(arrays, wanted):
        return arrays
    return {name: array for name, array in arrays.items() if _is_group({name: array}, wanted) or _role(name) == "rate"}


def _upright(array: NDArray[Any], options: ReadOptions) -> NDArray[Any]:
    """Time runs along the longer side. If --interleaved says that long rows are no channels, they follow each other."""
    array = np.atleast_1d(array.squeeze())
    if array.ndim != 2 or array.shape[1] <= array.shape[0]:
        return array
    return array.T if options.interleaved in (None, len(array)) else array.ravel()


def _role(name: str) -> Role | None:
    return _KNOWN_ROLES.get(_last(name)) or role_of(name.rpartition(".")[2])


def _choose_signal(arrays: Arrays, wanted: str | None, columns_by_name: bool) -> list[str]:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf" and len(array) > 1}
    named = [name for name in numeric if (wanted or "emg").lower() in (name.lower(), _last(name))]
    if wanted and not named:
        raise Unreadable(f"it has no array '{wanted}'. Give --table one of: {listed(list(numeric))}.")
    named = named or [
        name for name in numeric if _is_group({name: numeric[name]}, "emg") and _role(name) in ("channel", None)
    ]
    likely = named or [name for name in numeric if _role(name) in ("channel", None)]
    if not likely:
        raise Unreadable("it has no array of numbers that could be the signal. Save it as a matrix named `emg`.")
    longest = max(len(numeric[name]) for name in likely)
    # One that is this much shorter than the longest holds settings or events, and no signal.
    likely = [name for name in likely if 20 * len(numeric[name]) >= longest]
    matrices = [name for name in likely if numeric[name].ndim > 1]
    if len(likely) == 1 or (len(matrices) == 1 and len(numeric[matrices[0]]) == longest):
        return matrices or likely
    siblings = len({name.rpartition(".")[0] for name in likely}) == 1 or len({_last(name) for name in likely}) == len(
        likely
    )
    alike = all(len(numeric[name]) == longest and (columns_by_name or _role(name) == "channel") for name in likely)
    if not matrices and alike and siblings:
        return likely
    raise Unreadable(f"several arrays could be the signal: {listed(likely)}. Choose with --table.")


def _signal_columns(name: str, array: NDArray[Any]) -> list[Column]:
    if array.ndim > 2:
        raise Unreadable(f"its array has the shape {array.shape}. Save it as samples by channels, in two dimensions.")
    if array.ndim == 1:
        return [_column(name, array, "channel")]
    # A matrix that is not named as signal may have a time or a label among its columns.
    sure = _role(name) == "channel"
    return [_column(f"ch{n}" * sure, values, "channel" if sure else None) for n, values in enumerate(array.T, 1)]


def _add_beside(table: Table, name: str, array: NDArray[Any], rows: int) -> None:
    role, short = _role(name), name.rpartition(".")[2]
    if array.size == 1 and role == "rate" and array.dtype.kind in "iuf":
        table.rate = float(array[0])
    elif array.size == 1 and role in ("label", "person", "repetition"):
        texts, _ = _column(short, array).as_text()
        table.columns.append(Column(short, np.zeros(rows, np.int32), texts, role))
    elif array.ndim == 1 and abs(len(array) - rows) <= _LENGTH_SLACK * rows:
        table.columns.append(
            _column(short, array, role if role in ("label", "time", "repetition", "person") else "other")
        )
    elif role in ("label", "time") and array.size > 1:
        table.warnings.append(f"{name} is not used: it has the shape {array.shape}, but there are {rows} samples.")


def _column(name: str, array: NDArray[Any], role: Role | None = None) -> Column:
    if array.dtype.kind in "US":
        texts, codes = np.unique(array.astype(str), return_inverse=True)
        return Column(name, codes.astype(np.int32), texts.tolist(), role)
    return Column(name, array.astype(np.float32 if array.dtype.itemsize <= 2 else np.float64), role=role)


def _trim(table: Table) -> None:
    if len(lengths := {len(column.values) for column in table.columns}) > 1:
        table.warnings.append(f"Its arrays differ in length, so all are cut to {min(lengths)} samples.")
        table.keep_rows(np.arange(min(lengths)))


def _apply_known_layouts(table: Table, arrays: Arrays) -> None:
    for column in table.columns:
        if _SUPERSEDED.get(column.name.lower()) in arrays:
            column.role = "other"
    if "emg" in arrays and {"restimulus", "stimulus"} & set(arrays):
        table.rest_label = "0"
        table.notes.append("It has the Ninapro layout, in which 0 is rest.")
        if "exercise" in arrays and arrays["exercise"].dtype.kind in "iuf" and arrays["exercise"].flat[0] > 1:
            _name_by_exercise(table, f"e{arrays['exercise'].flat[0]:g}_")
    elif {"emg", "label"} <= set(arrays) and {"relabel", "gesturecounter"} & set(arrays):
        table.rest_label = "1"
        table.notes.append("It has the UniBo-INAIL layout, in which 1 is rest.")


def _name_by_exercise(table: Table, prefix: str) -> None:
    """Where each exercise counts its movements from 1, the same number means different grips in different files."""
    for column in table.columns:
        if column.role == "label" and column.texts is None and (column.values == 1).any():
            texts, column.values = column.as_text()
            column.texts = [text if text == "0" else prefix + text for text in texts]
