"""Makes a table of the arrays that a Python program holds."""

import numpy as np
from numpy.typing import ArrayLike

from emghand.recordings.limits import MAX_COLUMNS, Unreadable, check_shape
from emghand.recordings.table import Column, Role, Table


def table_of(samples: ArrayLike, labels: ArrayLike | None, repetitions: ArrayLike | None) -> Table:
    try:
        values = np.asarray(samples, np.float64)
    except (TypeError, ValueError) as error:
        raise Unreadable("the samples are not all numbers, in rows of one length. Give the labels apart.") from error
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not 0 < values.shape[1] <= min(len(values), MAX_COLUMNS):
        raise Unreadable(f"its shape is {values.shape}. Give a row for each sample, and a column for each channel.")
    check_shape(*values.shape)
    columns = [Column(f"ch{n}", column, role="channel") for n, column in enumerate(values.T, 1)]
    beside: dict[Role, ArrayLike | None] = {"label": labels, "repetition": repetitions}
    columns += [_named(role, given, len(values)) for role, given in beside.items() if given is not None]
    return Table(columns, shape_known=True)


def _named(role: Role, given: ArrayLike, count: int) -> Column:
    if (array := np.squeeze(np.asarray(given))).shape != (count,):
        raise Unreadable(f"it has {count} samples, and its {role}s have the shape {array.shape}. Give one a sample.")
    texts, codes = np.unique(array.astype(str), return_inverse=True)
    return Column(role, codes.astype(np.int32), texts.tolist(), role)
