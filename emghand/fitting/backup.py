"""Packs everything that the wearer would miss into one zip file, and restores it as one change of the fitting."""

import contextlib
import json
import stat
import time
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from pydantic import ValidationError

from emghand.config.loading import USUAL_PLACES, SettingsSource, template
from emghand.control.model import MAX_BYTES as MOST_MODEL_BYTES
from emghand.errors import InputError
from emghand.fitting.door import Applied, Door, history_of, open_door
from emghand.fitting.going_back import in_this_place
from emghand.fitting.scores import TESTS
from emghand.fitting.settings_editor import NO_FILE
from emghand.history.events import EVENT_FILES
from emghand.history.fittings import INDEX, Entry, Fitting, History, parse_index
from emghand.history.journal import Content
from emghand.ipc.paths import data_dir
from emghand.ipc.running import daemons_source

BACKUP_VERSION = 1
FORMAT = "emghand backup"
MOST_BYTES, MOST_FILES = 2**30, 10_000  # unpacked. A year of daily refits and their recordings is about a third of it
MANIFEST, SETTINGS, MODEL, HISTORY, DATA = "manifest.json", "emghand.yaml", "hand.model", "history", "data"
# Only what is named here goes in, so the pairings and any secret that a later release adds stay out.
DATA_FOLDERS = ("recordings", "models")
DATA_FILES = ("days.json", *EVENT_FILES, *(f"{test}-test.json" for test in TESTS))
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OverflowError)


def dated_name() -> str:
    return time.strftime("emghand-backup-%Y%m%d-%H%M%S.zip")


def back_up(source: SettingsSource, file: IO[bytes]) -> str:
    """Returns what it holds, in words."""
    with open_door(source, "a backup") as door, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        settings = door.settings
        history, folder = history_of(door.source, settings), data_dir(settings.daemon)
        if history.current is None:
            raise InputError("There is no settings file or model to back up. Name the settings with --config.")
        fitting = history.fitting_of(history.current)
        members: dict[str, bytes | Path] = {
            MANIFEST: json.dumps({"format": FORMAT, "version": BACKUP_VERSION}).encode(),
            SETTINGS: fitting.settings or template().encode(),
            **({MODEL: fitting.model} if fitting.model else {}),
            **{f"{HISTORY}/{name}": content for name, content in history.stored_files().items()},
            **{f"{DATA}/{path.relative_to(folder).as_posix()}": path for path in _data_files(folder)},
        }
        sizes = [len(one) if isinstance(one, bytes) else one.stat().st_size for one in members.values()]
        _require_within_limits(sizes, "This backup", f"Move some old recordings out of {folder}.")
        for name, one in members.items():
            _add(archive, name, one)
    recordings = sum(name.startswith(f"{DATA}/recordings/") for name in members)
    model = ", the model" * bool(fitting.model)
    return f"the settings{model}, {len(history.index.entries)} fittings and {recordings} recordings"


def restore(source: SettingsSource, file: Path | IO[bytes], name: str | None = None) -> Applied:
    """Whatever is there already stays in the history or in the data folder. If this raises, nothing has changed.

    Errors call the file by `name`, if one is given.
    """
    with _opened(file, path := Path(name or str(file))) as archive:
        if source.path is None and (running := daemons_source(source)) and running.path is None:
            raise InputError(NO_FILE)
        _require_a_backup(archive, path)
        if archive.testzip():
            raise zipfile.BadZipFile
        with open_door(replace(source, path=source.path or USUAL_PLACES[0].absolute()), "a restore") as door:
            return _restore(door, archive, path)


def _restore(door: Door, archive: zipfile.ZipFile, path: Path) -> Applied:
    names = set(archive.namelist())
    new = Fitting(in_this_place(door, archive.read(SETTINGS)), archive.read(MODEL) if MODEL in names else None)
    settings, history = door.settings_of(new), door.history()
    had_one = any(entry.works for entry in history.line())
    theirs = _merge_history(history, archive, path)
    if theirs and not had_one:  # on a new card, going back carries on through the old card's fittings
        history.index.current = theirs.number
    history.add(new, how := "restored from a backup", works=door.works(new))
    files = dict(_new_data(archive, data_dir(settings.daemon)))
    done = door.put(new, history, how, must_work=had_one, confirmed=True, more=files)
    undo = " Going back returns to the fitting from before." * had_one
    return replace(done, text=f"The backup is restored, with {len(files)} files of data.{undo} {done.text}")


def _merge_history(history: History, archive: zipfile.ZipFile, path: Path) -> Entry | None:
    stored: dict[str, Content] = {
        PurePosixPath(name).name: partial(archive.open, name) for name in archive.namelist() if name.startswith(HISTORY)
    }
    if INDEX not in stored:
        return None
    try:
        return history.merge(parse_index(archive.read(f"{HISTORY}/{INDEX}"), path), stored)
    except ValidationError as error:
        raise InputError(f"The history in {path} is damaged. Use another backup.") from error


def _new_data(archive: zipfile.ZipFile, folder: Path) -> Iterator[tuple[Path, Content]]:
    """No file is replaced. A recording whose name is taken gets another, and the day's own records are left alone."""
    for member in archive.infolist():
        if member.is_dir() or (parts := PurePosixPath(member.filename).parts)[0] != DATA:
            continue
        target = folder.joinpath(*parts[1:])
        if parts[1] in DATA_FILES:
            # The events from before this card's own become its older ones.
            is_newest = parts[1] == EVENT_FILES[1] and target.exists()
            target = target.with_name(EVENT_FILES[0]) if is_newest and not _same(target, archive, member) else target
        else:
            while target.exists() and not _same(target, archive, member):
                stem, dot, ending = target.name.partition(".")
                target = target.with_name(f"{stem}-restored{dot}{ending}")
        if not target.exists():
            if not target.resolve().is_relative_to((folder / parts[1]).resolve()) and len(parts) > 2:
                raise InputError(f"{target} leads outside the data folder. Remove that link, and try again.")
            yield target, partial(archive.open, member)


def _same(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    return path.is_file() and path.stat().st_size == member.file_size and zlib.crc32(path.read_bytes()) == member.CRC


def _data_files(folder: Path) -> list[Path]:
    found = [
        *(path for name in DATA_FOLDERS for path in sorted((folder / name).rglob("*"))),
        *map(folder.joinpath, DATA_FILES),
    ]
    return [path for path in found if path.is_file() and not path.is_symlink() and not path.name.startswith(".")]


def _add(archive: zipfile.ZipFile, name: str, content: bytes | Path) -> None:
    """A Pi with no clock may have dated a file 1970, which a zip cannot hold, so the members carry no dates."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_STORED if name.endswith((".gz", ".model")) else zipfile.ZIP_DEFLATED
    member.external_attr = (stat.S_IFREG | 0o644) << 16
    try:
        archive.writestr(member, content if isinstance(content, bytes) else content.read_bytes(), compresslevel=1)
    except PermissionError as error:
        raise InputError(f"Cannot read {content!s:.200}: {error.strerror}. Check its permissions.") from error


@contextlib.contextmanager
def _opened(file: Path | IO[bytes], path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        archive = zipfile.ZipFile(file)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from error
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{path} is not a whole zip file. Use one that `emghand backup` wrote.") from error
    try:
        with archive:
            yield archive
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, so nothing was restored. Copy it again, or use another.") from error


def _require_a_backup(archive: zipfile.ZipFile, path: Path) -> None:
    """By its list of members alone, so that nothing large is unpacked to find out."""
    members = archive.infolist()
    _require_within_limits([member.file_size for member in members], str(path), "It is not one that emghand wrote.")
    for member in members:
        name = member.filename
        if (
            name.startswith("/")
            or {"..", "."} & set(name.split("/"))
            or "\\" in name
            or stat.S_ISLNK(member.external_attr >> 16)
        ):
            raise InputError(f"{path} has a path outside its own folder ({name!r}), so nothing was restored.")
    if not {MANIFEST, SETTINGS} <= set(archive.namelist()):
        raise InputError(f"{path} is not an emghand backup. Use the zip file that `emghand backup` wrote, as it is.")
    for member in (member for member in members if not member.is_dir()):
        if not member.filename.startswith(DATA) and member.file_size > MOST_MODEL_BYTES:
            raise InputError(
                f"{member.filename!r} in {path} is over {MOST_MODEL_BYTES // 2**20} MiB. Use another backup."
            )
    _require_known_version(archive.read(MANIFEST), path)
    if strange := next(
        (member.filename for member in members if not (member.is_dir() or _belongs(member.filename))), None
    ):
        raise InputError(f"{path} holds {strange!r}, which is no part of a backup, so nothing was restored.")


def _require_known_version(text: bytes, path: Path) -> None:
    try:
        manifest = json.loads(text)
        ours, newer = manifest["format"] == FORMAT, manifest["version"] > BACKUP_VERSION
    except (ValueError, LookupError, TypeError, RecursionError):
        ours = newer = False
    if not ours:
        raise InputError(f"{path} is not an emghand backup. Use the zip file that `emghand backup` wrote, as it is.")
    if newer:
        raise InputError(f"{path} is from a newer emghand. Upgrade emghand.")


def _belongs(name: str) -> bool:
    match name.split("/"):
        case [top]:
            return top in (MANIFEST, SETTINGS, MODEL)
        case [top, file]:
            return top == HISTORY or (top == DATA and file in DATA_FILES)
        case [top, folder, *rest]:
            return top == DATA and folder in DATA_FOLDERS and all(rest)
    return False


def _require_within_limits(sizes: list[int], what: str, advice: str) -> None:
    if sum(sizes) > MOST_BYTES or len(sizes) > MOST_FILES:
        limits = f"{MOST_BYTES // 2**20} MiB unpacked, or {MOST_FILES:,} files"
        raise InputError(f"{what} is over the limit of {limits}. {advice}")
