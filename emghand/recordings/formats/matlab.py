"""Reads MATLAB files of versions 4 to 7 with scipy. Version 7.3 is HDF5, which h5py reads whoever wrote it."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.extras import import_extra
from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.formats.named_arrays import Arrays, table_of_arrays
from emghand.recordings.limits import check_size
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Table
from emghand.recordings.vocabulary import role_of

_HEADER_BYTES = 128  # this and the next are from the format's description
_COMPRESSED = 15
_MAX_DEPTH = 4  # of structs within structs. A limit keeps a file that refers to itself from being searched for ever


def read_matlab(source: Source, options: ReadOptions) -> Table:
    if b"\x89HDF" in (source.head[:4], source.head[512:516]):
        return table_of_arrays(_load_hdf5(source), options, "HDF5")
    return table_of_arrays(_load_classic(source), options, "a MATLAB file")


def _load_classic(source: Source) -> Arrays:
    from scipy.io import loadmat

    if source.head.startswith(b"MATLAB"):
        _check_unpacked_size(source)
    with warnings.catch_warnings(action="ignore"):  # they are about variables that it skips
        variables = loadmat(source.file, simplify_cells=True)
    return dict(_flatten({name: value for name, value in variables.items() if not name.startswith("__")}))


def _check_unpacked_size(source: Source) -> None:
    """Unpacks each variable without keeping it. That also checks its checksum before scipy parses it."""
    order, size, file = "<" if source.head[126:128] == b"IM" else ">", 0, source.file
    file.seek(_HEADER_BYTES)
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end = file.tell() + length
        if end > source.size:
            raise EOFError("a variable runs past the end")
        unpacker = zlib.decompressobj()
        while kind == _COMPRESSED and file.tell() < end:
            size += len(unpacker.decompress(file.read(min(2**14, end - file.tell()))))
            check_size(size, source.packed)
        file.seek(end)
    file.seek(0)


def _flatten(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            if prefix.count(".") < _MAX_DEPTH:
                yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | str):
            array = np.asarray(value)
            is_cell_of_texts = array.dtype == object and all(isinstance(item, str) for item in array.flat)
            yield prefix + name, array.astype(str) if is_cell_of_texts else array


def _load_hdf5(source: Source) -> Arrays:
    h5py = import_extra("h5py", "formats", "Reading an HDF5 or MATLAB 7.3 file")
    with h5py.File(source.file, "r") as file:
        found: dict[str, Any] = {"": file}
        # visititems follows no links to other files. Data kept outside this one is left alone too.
        file.visititems(found.__setitem__)
        datasets = {
            name.replace("/", "."): item
            for name, item in found.items()
            if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf" and not name.startswith("#")
            if not item.external and not item.is_virtual and item.attrs.get("MATLAB_class") != b"char"
        }
        check_size(sum(item.nbytes for item in datasets.values()), source.packed)
        stated = {key: item.attrs[key] for item in found.values() for key in item.attrs if role_of(key) == "rate"}
        order = np.transpose if source.head.startswith(b"MATLAB") else np.asarray  # MATLAB stores columns first
        return {name: order(item[()]) for name, item in datasets.items()} | {
            k: np.asarray(v) for k, v in stated.items()
        }
