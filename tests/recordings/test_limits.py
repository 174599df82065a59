import gzip
import io
import struct
import zipfile
import zlib

import numpy as np
import pytest

from emghand.errors import InputError
from emghand.recordings.limits import MAX_BYTES, MAX_ROWS
from emghand.recordings.reading import read_recording


def zipped(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(2**25 + 1))
    return file.getvalue()


def matlab_bomb():
    packed = zlib.compress(bytes(2**25 + 1))
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


def npy_claiming(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


REFUSED = {
    "gzip bomb": (lambda: gzip.compress(b"1,2\n" * 2**18) * 5000, "compression bomb"),
    "workbook bomb": (lambda: zipped("xl/workbook.xml"), "compression bomb"),
    "npz bomb": (lambda: zipped("emg.npy"), "compression bomb"),
    "matlab bomb": (matlab_bomb, "compression bomb"),
    "rows": (lambda: b"1\n" * (MAX_ROWS + 1), "20,000,000 rows"),
    "columns": (lambda: ["1," * 600] * 3, "600 columns"),
    "one endless line": (lambda: "1," * 400_000, "65,536 characters"),
    "npy too large": (lambda: npy_claiming((10**9, 8)), "100,000,000 values"),
    "npy cut": (lambda: npy_claiming((1000, 8)), "truncated"),
    "gzip cut": (lambda: gzip.compress(b"1,2\n" * 99)[:-9], "truncated"),
    "empty": (lambda: "", "it is empty"),
    "header only": (lambda: ["time_s,ch1,gesture"], "no rows of numbers"),
    "prose": (lambda: ["These are notes.", "There are 2 of them."], "no rows of numbers|fewer than two"),
    "old excel": (lambda: b"\xd0\xcf\x11\xe0" + bytes(99), "old or password"),
    "other zip": (lambda: b"PK\x03\x04" + bytes(99), "damaged zip"),
    "noise": (lambda: np.random.default_rng(0).bytes(4000), "baud rate"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, name):
    make, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"a\.csv: .*({message})"):
        read(make())


def test_a_huge_missing_or_special_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, message in [("huge.csv", "1024 MiB"), ("absent.csv", "No such file"), (".", "folder")]:
        with pytest.raises(InputError, match=message):
            read_recording(tmp_path / name)
