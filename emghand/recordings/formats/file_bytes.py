"""A file's bytes, gzipped or not, measured against the limits before anything is parsed."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from emghand.recordings.limits import MAX_BYTES, NoSamples, Unreadable, check_size

HEAD_BYTES = 2**16  # enough to tell a format by
CHUNK = 2**18  # bytes: large enough for numpy's parser to pay, and small enough to keep memory flat
_GZIP = b"\x1f\x8b\x08"


@dataclass(frozen=True)
class Source:
    file: BinaryIO  # unpacked, and at its start
    head: bytes
    size: int  # unpacked
    packed: int
    suffix: str  # in lower case, without any .gz

    def chunks(self) -> Iterator[bytes]:
        """Each ends at the end of a line, where it can, and so not within a character."""
        self.file.seek(0)
        return iter(lambda: self.file.read(CHUNK) + self.file.readline(HEAD_BYTES), b"")


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    packed = path.stat().st_size
    if not path.is_file():
        raise Unreadable(f"it is a {'folder' if path.is_dir() else 'device or pipe'}. Name one file.")
    check_size(packed, packed)
    with path.open("rb") as plain:
        gzipped = plain.read(len(_GZIP)) == _GZIP
        plain.seek(0)
        file = cast(BinaryIO, gzip.GzipFile(fileobj=plain)) if gzipped else plain
        size = _unpacked_size(file, plain) if gzipped else packed
        head = file.read(HEAD_BYTES)
        file.seek(0)
        if not head:
            raise NoSamples("it is empty. Record or export it again.")
        yield Source(file, head, size, packed, suffix_of(path))


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def count_lines(source: Source) -> int:
    end = b"\n" if b"\n" in source.head else b"\r"
    return sum(chunk.count(end) for chunk in source.chunks())


def check_archive(archive: zipfile.ZipFile, source: Source, limit: int = MAX_BYTES) -> None:
    """The stated sizes can be trusted, since zipfile stops each member there."""
    members = archive.infolist()
    if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in members):
        raise Unreadable("it is compressed with something other than deflate. Save it again.")
    check_size(sum(info.file_size for info in members), source.packed, limit)


def _unpacked_size(file: BinaryIO, packed: BinaryIO) -> int:
    # The size in a gzip trailer wraps at 4 GiB and covers only the last member, so count instead.
    size = 0
    while chunk := file.read(2**20):
        size += len(chunk)
        check_size(size, packed.tell())
    file.seek(0)
    return size
