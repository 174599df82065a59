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


def read_int16(source: Source, options: ReadOptions) -> Table:
    count = options.interleaved
    rows, spare = divmod(source.size, 2 * count)
    check_shape(rows, count)
    samples = np.frombuffer(source.file.read(), "<i2", rows * count).reshape(rows, count)
    table = Table([Column(f"ch{n}", v.astype(np.float32), role="channel") for n, v in enumerate(samples.T, 1)])
    table.notes.append("Read as headerless little-endian int16.")
    if spare:
        table.warnings.append(f"Its last {spare} bytes are not a whole sample, and are left out.")
    if rows > 10 * MAX_CHANNELS:
        _check_plausible(samples[:100_000], table)
    return table


def _check_plausible(samples: NDArray[np.int16], table: Table) -> None:
    """Nothing in the file says what it is, so look for the marks of the usual mistakes."""
    step = _mean_step(samples, 1)
    if step > 8 * _mean_step(samples.byteswap(), 1):
        raise Unreadable("its bytes look big-endian. Save it as little-endian int16, or as CSV.")
    if step > _NOISE_STEP:
        raise Unreadable("as int16 it is only noise, so it holds another type or is packed. Save it as CSV or .npy.")
    steps = {lag: _mean_step(samples, lag) for lag in range(2, MAX_CHANNELS + 1)}
    best = min(steps.values())
    if best < 0.6 * step:
        lag = next(lag for lag, size in steps.items() if size <= 1.2 * best) * samples.shape[1]
        table.warnings.append(
            f"Its values repeat in a cycle of {lag}. If those are channels, give --interleaved {lag}."
        )


def _mean_step(samples: NDArray[Any], lag: int) -> float:
    return float(np.abs(samples[lag:].astype(np.float64) - samples[:-lag]).mean())
