"""Reads .npy and .npz files, never with pickle."""

import math
import zipfile
from typing import IO, Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.formats.named_arrays import table_of_arrays
from emghand.recordings.limits import MAX_VALUES, Unreadable, check_shape, too_large
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Table, listed

_NO_PICKLE = "Python objects, which are never loaded because they can run code"


def read_npy(source: Source, options: ReadOptions) -> Table:
    array = _load(source.file, source.size)
    if array is None:
        raise Unreadable(f"it holds {_NO_PICKLE}. Save an array of numbers.")
    fields = {name: array[name] for name in array.dtype.names or ()}
    check_shape(0, len(fields))
    plain = all(field.ndim == 1 for field in fields.values())
    return table_of_arrays(fields or {"": array}, options, "a numpy array", columns_by_name=bool(fields) and plain)


def read_npz(archive: zipfile.ZipFile, options: ReadOptions) -> Table:
    members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
    loaded = {info.filename.removesuffix(".npy"): _load(archive.open(info), info.file_size) for info in members}
    arrays = {name: array for name, array in loaded.items() if array is not None}
    if not arrays:
        raise Unreadable(f"it holds only {_NO_PICKLE}. Save arrays of numbers.")
    table = table_of_arrays(arrays, options, "a numpy archive")
    if skipped := [name for name in loaded if name not in arrays]:
        table.warnings.append(f"Not used: {listed(skipped)}. Those are {_NO_PICKLE}.")
    return table


def _load(file: IO[bytes], size: int) -> NDArray[Any] | None:
    """None for a pickle. The header is checked first, since numpy allocates whatever it claims."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) > MAX_VALUES:
        raise too_large(f"{MAX_VALUES:,} values")
    if math.prod(shape) * dtype.itemsize > size:
        raise Unreadable("it is truncated: its header promises more than it holds. Copy it again.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
