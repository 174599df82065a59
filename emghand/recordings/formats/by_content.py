"""Picks the reader for a file by what it holds. Each reader's library loads only when it is needed."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from emghand.errors import InputError
from emghand.extras import import_extra
from emghand.recordings.formats import int16
from emghand.recordings.formats.file_bytes import Source, check_archive
from emghand.recordings.formats.json_files import is_json, read_json
from emghand.recordings.formats.numpy_files import read_npy, read_npz
from emghand.recordings.formats.text.encoding import encoding_of, is_text
from emghand.recordings.formats.text.read_text import read_text
from emghand.recordings.limits import MAX_WORKBOOK_BYTES, Unreadable
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Table

SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".xlsx", ".xlsm", ".edf", ".bdf", ".mat", ".npy", ".npz", *int16.SUFFIXES)
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}[\d ]{2}[^\n]{14}[\d ]{8}")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"BZh9": "packed with bzip2. Unpack it first",
    b"\xfd7zXZ": "packed with xz. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\x1f\x8b\x08": "gzipped twice. Unpack it first",
    b"RIFF": "a sound or video file. Export the samples as CSV",
    b"%PDF": "a PDF. Export the samples as CSV",
    b"\x89PNG": "a picture. Choose the file that holds the samples",
    b"PAR1": "a Parquet file. Export the samples as CSV",
    b"\x80\x04\x95": "a Python pickle, which is never loaded because it can run code. Save it as CSV or .npy",
    b"{\\rtf": "rich text. Save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}


def read_table(source: Source, options: ReadOptions) -> Table:
    head = source.head
    if head.startswith(b"PK\x03\x04"):
        with _library("zip"):
            return _read_zip(source, options)
    if head.startswith(b"\x93NUMPY"):
        with _library("numpy"):
            return read_npy(source, options)
    if _EDF_START.match(head):
        import_extra("edfio", "formats", "Reading an EDF file")
        from emghand.recordings.formats.edf import read_edf

        with _library("EDF"):
            return read_edf(source, options)
    for mark, what in _FOREIGN.items():
        if head.startswith(mark):
            raise Unreadable(f"it is {what}.")
    encoding = encoding_of(source.chunks(), options.encoding)
    textual = bool(options.encoding) or is_text(head.decode(encoding, "replace"))
    source.file.seek(0)
    if re.match(rb"MATLAB \d\.\d MAT|\x89HDF", head) or (source.suffix == ".mat" and not textual):
        from emghand.recordings.formats.matlab import read_matlab

        with _library("MATLAB or HDF5"):
            return read_matlab(source, options)
    if source.suffix in int16.SUFFIXES and not (textual and _has_lines_of_digits(head, encoding)):
        return int16.read_int16(source, options)
    if not textual:
        raise Unreadable(
            "it is neither text nor a format that emghand knows. If it is a serial log, check the baud rate. "
            "If it is headerless int16, name it .dat."
        )
    if is_json(head.decode(encoding, "replace"), source.suffix):
        return read_json(source, encoding, options)
    return read_text(source, encoding, options)


def _has_lines_of_digits(head: bytes, encoding: str) -> bool:
    """Small int16 values can pass for UTF-16 letters, but not for lines of numbers."""
    lines = re.split(r"[\r\n]+", head.decode(encoding, "replace").strip())
    # An envelope that wanders from the digits down to the line ends passes the control codes between them.
    if encoding.startswith("utf_16_") and any(re.search(r"[\x0e-\x19\x1c-\x1f]", line) for line in lines[1:]):
        return False
    with_digits = sum(bool(re.search(r"\d", line)) for line in lines)
    return len(lines) > 1 and with_digits > 0.6 * len(lines)  # most, which leaves room for a header and notes


def _read_zip(source: Source, options: ReadOptions) -> Table:
    with zipfile.ZipFile(source.file) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            check_archive(archive, source, MAX_WORKBOOK_BYTES)
            import_extra("openpyxl", "formats", "Reading a workbook")
            from emghand.recordings.formats.workbook import read_workbook

            return read_workbook(source, options)
        if any(name.endswith(".npy") for name in names):
            check_archive(archive, source)
            return read_npz(archive, options)
    raise Unreadable("it is a zip, but not .xlsx or .npz. Unpack it, or save the spreadsheet as .xlsx or CSV.")


@contextmanager
def _library(kind: str) -> Iterator[None]:
    """These libraries do not say what they raise on a damaged file, and in practice it can be anything."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cause = str(error)[:120] or type(error).__name__
        raise Unreadable(f"it is a truncated or damaged {kind} file ({cause}). Copy or export it again.") from error
