"""Writing files so that nothing is lost: atomically, with a copy of what is replaced, and under names that sort."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from emghand.errors import InputError

_SERIAL = re.compile(r"(?:[a-z]+-)?(\d+)-\d{8}-\d{6}-")  # as `next_name` writes it


@contextmanager
def atomic_write(path: Path, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block ends without an error."""
    try:
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or move it away first.")
        if path.exists() and not path.is_file():
            # A device or pipe, such as /dev/stdout, must be written to and never replaced.
            with path.open("wb") as file:
                yield file
        else:
            with _replacing(path.resolve()) as file:
                yield file
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder exists, is writable and has free space."
        ) from error


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            if path.exists():
                shutil.copymode(path, draft)
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Put its names on the disk. Until then a power cut can undo a rename, and a worn Pi is switched off by one."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Some shared and network disks cannot sync a folder. Windows cannot open one, and nor may every user.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):
            raise


def make_folder(folder: Path) -> None:
    """Make it and any parents that it lacks, so that they outlast a power cut."""
    new = [one for one in (folder, *folder.parents) if not one.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for one in new:
        sync_folder(one.parent)


def write_text(path: Path, text: str, *, overwrite: bool = True) -> None:
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(text.encode())


def refuse_overwriting(output: Path, *inputs: Path) -> None:
    """Stop a slip of the keyboard from replacing a recording with a result."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is also an input, and would be lost. Choose another name for the output.")


def backups(path: Path) -> list[Path]:
    """hand.1.model, hand.2.model and so on, with the newest first. An earlier release's hand.model.previous is last."""
    pattern = re.compile(rf"{re.escape(path.stem)}\.(\d+){re.escape(path.suffix)}")
    numbered = {other: int(match[1]) for other in path.parent.glob("*") if (match := pattern.fullmatch(other.name))}
    found = [*sorted(numbered, key=numbered.__getitem__, reverse=True), path.with_name(f"{path.name}.previous")]
    return [other for other in found if other.is_file()]


def keep_backup(path: Path) -> Path | None:
    """Copy a file that is about to be replaced to a new backup, unless the newest is the same already."""
    if not path.is_file():
        return None
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot keep a copy of {path}: {error.strerror}. Choose another name.") from error
    kept = [other for other in backups(path) if other.suffix != ".previous"]
    if kept and kept[0].read_bytes() == content:
        return kept[0]
    number = int(kept[0].name.removeprefix(f"{path.stem}.").removesuffix(path.suffix)) + 1 if kept else 1
    copy_file(path, copy := path.with_name(f"{path.stem}.{number}{path.suffix}"), overwrite=False)
    return copy


def copy_file(path: Path, copy: Path, *, overwrite: bool = True) -> None:
    """The copy keeps the original's date, which is how a model's history knows when each was made."""
    with atomic_write(copy, overwrite=overwrite) as file:
        made = path.stat()
        file.write(path.read_bytes())
    with suppress(OSError):  # some shared disks keep no dates but their own
        os.utime(copy, ns=(made.st_atime_ns, made.st_mtime_ns))


def next_name(folder: Path, ending: str, prefix: str = "") -> Path:
    """A serial number gives the order, because a Pi has no clock battery. The date is only for people to read."""
    number = 1 + max(map(_serial, folder.glob("*")), default=0)
    return folder / f"{prefix}{number:04}-{time.strftime('%Y%m%d-%H%M%S')}-{ending}"


def newest_first(paths: Iterable[Path]) -> list[Path]:
    """Files with no serial number count as older than any with one."""
    return sorted(paths, key=lambda path: (_serial(path), path.name), reverse=True)


def _serial(path: Path) -> int:
    return int(match[1]) if (match := _SERIAL.match(path.name)) else 0
