"""Finds the recordings in folders."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from emghand.errors import InputError
from emghand.recordings.formats.by_content import SUFFIXES
from emghand.recordings.formats.file_bytes import suffix_of
from emghand.recordings.limits import MAX_FILES

_ONLY_ALONE = (".json", ".h5", ".hdf5")  # beside other recordings, these are their description or a network
# Hidden files, Excel's lock files, what macOS adds to a zip, and a data set's own description.
_NOT_DATA = re.compile(r"\.|~\$|__MACOSX|(readme|licen[cs]e|notes|requirements)\b", re.IGNORECASE)


def list_files(paths: Sequence[Path]) -> list[Path]:
    """The files in the order given, with each folder's in natural order: rep2 before rep10."""
    files: list[Path] = []
    for path in map(Path, paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path's version can raise)
            files.append(path)
            continue
        searches = (list(islice(_walk(path, suffixes), MAX_FILES + 1)) for suffixes in (SUFFIXES, _ONLY_ALONE))
        if not (found := next(filter(None, searches), [])):
            raise InputError(f"{path} holds no recordings. Their names end in {', '.join(SUFFIXES + _ONLY_ALONE)}.")
        if len(found) > MAX_FILES:
            raise InputError(f"{path} is over the limit of {MAX_FILES:,} files. Choose a folder inside it.")
        files += sorted(found, key=_natural)
    return files


def _walk(folder: Path, suffixes: Sequence[str]) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if not _NOT_DATA.match(name)]
        paths = (Path(parent, name) for name in names if not _NOT_DATA.match(name))
        yield from (path for path in paths if suffix_of(path) in suffixes)


def _refuse(error: OSError) -> None:
    raise InputError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.") from error


def _natural(path: Path) -> tuple[str, Path]:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(path).casefold()), path
