"""Reads headerless little-endian 16-bit samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import MAX_CHANNELS
from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.limits import Unreadable, check_shape
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Column, Table

SUFFIXES = (".dat", ".bin", ".raw", ".i16", ".pcm")
# Random bytes step by about 21,800 counts from one value to the next. No signal does.
_NOISE_STEP = 15_000
_JUDGED = 100_000  # rows: over a minute of most recordings


def read_int16(source: Source, options: ReadOptions) -> Table:
    count = options.interleaved or 1
    rows, spare = divmod(source.size, 2 * count)
    check_shape(rows, count)
    samples = np.frombuffer(source.file.read(), "<i2", rows * count).reshape(rows, count)
    table = Table([Column(f"ch{n}", v.astype(np.float32), role="channel") for n, v in enumerate(samples.T, 1)])
    table.shape_known = options.interleaved is not None
    table.notes.append("Read as headerless little-endian int16.")
    if spare:
        table.warnings.append(f"Its last {spare} bytes are not a whole sample, and are left out.")
    if rows > 10 * MAX_CHANNELS:  # fewer are too few to judge
        _check_plausible(samples[:_JUDGED])
    return table


def _check_plausible(samples: NDArray[np.int16]) -> None:
    """Nothing in the file says what it is, so look for the marks of the usual mistakes."""
    step = _mean_step(samples)
    # Swapped bytes make each step up to 256 times as large, so this leaves a wide margin both ways.
    if step > 8 * _mean_step(samples.byteswap()):
        raise Unreadable("its bytes look big-endian. Save it as little-endian int16, or as CSV.")
    if step > _NOISE_STEP:
        raise Unreadable("as int16 it is only noise, so it holds another type or is packed. Save it as CSV or .npy.")


def _mean_step(samples: NDArray[Any]) -> float:
    return float(np.abs(np.diff(samples.astype(np.float64), axis=0)).mean())
