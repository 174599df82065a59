"""Changes several files whole or not at all, under one lock.

New contents wait beside their files as drafts, and the old ones are copied beside them too. A mark is then made, the
drafts take their places, and removing the mark is the moment of commitment. Whoever finds a mark and can take the lock
knows that its owner has died, and puts the old files back. That takes only renames, so it works on a full disk.
"""

import contextlib
import io
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO

from emghand.errors import InputError
from emghand.files import sync_folder
from emghand.host import is_linux

Content = bytes | Callable[[], IO[bytes]] | None  # the bytes, how to open them, or None to remove the file
SHARED = 0o664  # the service and the builder's own user both change these files
POLL_S = 0.05


class Busy(InputError):
    """Another task holds the lock."""


def draft_of(path: Path) -> Path:
    return _beside(path, "new")


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._plan, self._mark, self._task = (folder / name for name in ("plan.json", "changing", "task"))

    @property
    def is_marked(self) -> bool:
        """Whether the files may be half changed."""
        return self._mark.exists()

    @property
    def needs_recovery(self) -> bool:
        return self._plan.exists() or self.is_marked or self._task.is_symlink()

    @contextlib.contextmanager
    def locked(self, task: str, wait_s: float = 0.0) -> Iterator[None]:
        """The kernel ends the lock with its process. Whatever the last owner left unfinished is undone first."""
        with _explaining(self.folder):
            _make_shared_folder(self.folder)
        with self._lock(time.monotonic() + wait_s):
            with _explaining(self.folder):
                self._settle()
            with contextlib.suppress(OSError):  # it only words a refusal
                os.symlink(f"{task}, process {os.getpid()}", self._task)  # noqa: PTH211 (text, and one step)
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    self._task.unlink()

    @contextlib.contextmanager
    def changing(self, files: Mapping[Path, Content]) -> Iterator[Callable[[], None]]:
        """Write the drafts, and yield what puts them in place. That lasts only if the block ends without an error."""
        files = {path.resolve(): content for path, content in files.items()}

        def install() -> None:
            with _explaining(self.folder):
                self._install(files)

        try:
            with _explaining(self.folder):
                plan = {os.path.relpath(path, self.folder.resolve()): path.exists() for path in files}
                _write(self._plan, json.dumps(plan).encode())
                sync_folder(self.folder)
            for path, content in files.items():
                with _explaining(path):
                    _draft(path, content)
            yield install
            with _explaining(self.folder):
                self._mark.unlink(missing_ok=True)
                sync_folder(self.folder)
        finally:
            with _explaining(self.folder):
                self._put_back_and_sweep()

    @contextlib.contextmanager
    def _lock(self, deadline: float) -> Iterator[None]:
        """Only Linux has a daemon or a page to share the files with."""
        with contextlib.ExitStack() as stack:
            if is_linux():
                with _explaining(self.folder):
                    stack.callback(os.close, lock := os.open(self.folder, os.O_RDONLY))
                self._take(lock, deadline)
            yield

    def _take(self, lock: int, deadline: float) -> None:
        import fcntl

        while True:
            try:
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise Busy(f"Another task is under way{self._owner()}. Let it finish, or cancel it.") from None
            time.sleep(POLL_S)

    def _owner(self) -> str:
        try:
            return f" ({self._task.readlink()})"
        except OSError:
            return ""

    def _settle(self) -> None:
        if self.needs_recovery:
            self._put_back_and_sweep()
        if self._task.is_symlink():
            self._task.unlink()

    def _install(self, files: Mapping[Path, Content]) -> None:
        folders = {path.parent for path in files}
        for path in filter(Path.exists, files):
            _write(kept := _beside(path, "old"), partial(io.FileIO, path), (made := path.stat()).st_mode & 0o7777)
            with contextlib.suppress(OSError):  # some shared disks keep no dates but their own
                os.utime(kept, ns=(made.st_atime_ns, made.st_mtime_ns))
        for folder in folders:
            sync_folder(folder)
        _write(self._mark, b"")
        sync_folder(self.folder)
        for path, content in files.items():
            path.unlink(missing_ok=True) if content is None else draft_of(path).replace(path)
        for folder in folders:
            sync_folder(folder)

    def _put_back_and_sweep(self) -> None:
        """It may be cut off and run again any number of times."""
        plan = self._read_plan()
        if self.is_marked:
            for path, existed in plan.items():
                if not existed:
                    path.unlink(missing_ok=True)
                elif (kept := _beside(path, "old")).exists():
                    kept.replace(path)
            for folder in {path.parent for path in plan}:
                sync_folder(folder)
            self._mark.unlink()
            sync_folder(self.folder)
        for path in plan:
            draft_of(path).unlink(missing_ok=True)
            _beside(path, "old").unlink(missing_ok=True)
        self._plan.unlink(missing_ok=True)

    def _read_plan(self) -> dict[Path, bool]:
        """By file: whether it was there before. A plan that was cut short has had nothing done for it yet."""
        try:
            return {(self.folder / name).resolve(): was for name, was in json.loads(self._plan.read_bytes()).items()}
        except (FileNotFoundError, ValueError, AttributeError):
            return {}


def _beside(path: Path, ending: str) -> Path:
    path = path.resolve()
    return path.with_name(f".{path.name[:200]}.{ending}")


def _draft(path: Path, content: Content) -> None:
    if content is not None:
        _make_shared_folder(path.parent)
        _write(draft_of(path), content, path.stat().st_mode & 0o777 if path.exists() else SHARED)


def _write(path: Path, content: bytes | Callable[[], IO[bytes]], mode: int = SHARED) -> None:
    path.unlink(missing_ok=True)
    with path.open("xb") as file:
        with contextlib.suppress(OSError):  # some shared disks have no modes
            path.chmod(mode)
        if isinstance(content, bytes):
            file.write(content)
        else:
            with content() as source:
                shutil.copyfileobj(source, file)
        file.flush()
        os.fsync(file.fileno())


def _make_shared_folder(folder: Path) -> None:
    """It gets its parent's permissions, whatever the umask of whoever comes first."""
    if not folder.is_dir():
        _make_shared_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        with contextlib.suppress(OSError):
            mode = folder.parent.stat().st_mode
            folder.chmod(mode & 0o2775 if mode & 0o2000 else folder.stat().st_mode & 0o777)
        sync_folder(folder.parent)


@contextlib.contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Nothing has changed. Check that its folder is writable "
            "and has free space."
        ) from error
