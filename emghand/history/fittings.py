"""The history of fittings. A fitting is the settings file and the model together.

It is a folder beside the settings file, so that it can be found when that file is damaged. An index lists the entries,
and each distinct settings file or model is stored once, under its SHA-256. Nothing here writes: `unsaved` gives the
files for a journal to change.
"""

import hashlib
import logging
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from emghand.errors import InputError
from emghand.files import backups
from emghand.history.journal import Content, Journal

log = logging.getLogger(__name__)

HISTORY_VERSION = 1
INDEX = "index.json"
NEWEST_KEPT = 50  # weeks of daily refits, or an hour of moving sliders
MOST_BYTES, FEWEST_KEPT = 200 * 2**20, 5  # the newest stop short of that size, if their models are very large
BY_HAND = "edited by hand"

Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Date = Annotated[str, AfterValidator(lambda text: datetime.fromisoformat(text).isoformat())]


class Fitting(NamedTuple):
    """The contents of the two files. Either may be missing."""

    settings: bytes | None
    model: bytes | None

    @classmethod
    def read(cls, settings: Path | None, model: Path | None) -> "Fitting":
        try:
            return cls(*(path.read_bytes() if path and path.is_file() else None for path in (settings, model)))
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.") from error


class Entry(BaseModel):
    number: int
    made: Date  # in ISO 8601 and local time. It is only as right as the Pi's clock was
    how: str  # empty where only the model can say
    settings: Digest | None = None
    model: Digest | None = None
    parent: int | None = None  # the one that it replaced
    works: bool = True  # whether a hand could run on it when it was made
    first: bool = False  # on this card, or on one that was restored to it
    # A numbered copy that lies beside the model, such as hand.1.model. It has no settings, and is never removed.
    copy_name: str | None = Field(None, pattern=r"^\.?[^./\\\x00][^/\\\x00]{0,253}$")

    @property
    def name(self) -> str:
        return self.copy_name or f"fitting-{self.number}"


class Index(BaseModel):
    version: int = HISTORY_VERSION
    entries: list[Entry] = Field(default_factory=list)  # oldest first
    current: int | None = None  # the last that was accepted
    left: list[int] = Field(default_factory=list)  # those that going back has left, with the latest last
    copies_seen: list[str] = Field(default_factory=list)


def folder_for(settings: Path | None, model: Path) -> Path:
    return (settings or model).absolute().with_suffix(".history")


def digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()


def parse_index(text: bytes, name: object) -> Index:
    """Raises ValidationError if it is damaged."""
    index = Index.model_validate_json(text)
    if index.version > HISTORY_VERSION:
        raise InputError(f"{name} is from a newer emghand. Upgrade emghand.")
    return index


class History:
    def __init__(self, settings: Path | None, model: Path) -> None:
        """These are where the present fitting lies."""
        self.folder, self._settings, self._model = folder_for(settings, model), settings, model
        self.journal = Journal(self.folder)
        self._new: dict[Path, Content] = {}
        self.index = self._read()
        self._saved = self.index.model_copy(deep=True)

    @property
    def current(self) -> Entry | None:
        return self.find(self.index.current)

    def find(self, number: int | None) -> Entry | None:
        return next((entry for entry in self.index.entries if entry.number == number), None)

    def line(self) -> Iterator[Entry]:
        """The current entry, the one that it replaced, and so on."""
        entry = self.current
        while entry:
            yield entry
            entry = self.find(entry.parent) if (entry.parent or 0) < entry.number else None

    def is_current(self, fitting: Fitting) -> bool:
        return self.current is not None and (self.current.settings, self.current.model) == (*map(digest, fitting),)

    def files_of(self, entry: Entry) -> tuple[Path | None, Path | None]:
        """Where its settings and its model are stored."""
        settings, model = self._stored(entry)
        return settings, self._model.with_name(entry.copy_name) if entry.copy_name and not self._has(model) else model

    def fitting_of(self, entry: Entry) -> Fitting:
        """Raises InputError if a stored file is missing or is no longer what it was."""
        contents = [self._content(path) for path in self.files_of(entry)]
        if [*map(digest, contents)] != [entry.settings, entry.model]:
            raise InputError(f"The kept copy of {entry.name} is damaged or missing. Choose another.")
        return Fitting(*contents)

    def note(self, present: Fitting, *, accepted: bool, works: bool) -> None:
        """Take in whatever has happened to the files since the last entry, so that nothing is lost with them."""
        self._adopt_copies(digest(present.model))
        if self.is_current(present) or present == (None, None):
            return
        is_first = not any(entry.copy_name is None for entry in self.index.entries)
        file = self._model if present.model is not None else self._settings
        made = _date(file.stat().st_mtime) if is_first and file else _date()
        entry = self._append(present, "" if is_first else BY_HAND if accepted else "not usable", made, works)
        if accepted:
            self.index.current, self.index.left = entry.number, []

    def add(self, fitting: Fitting, how: str, *, works: bool = True) -> Entry:
        if self.is_current(fitting) and self.current:
            return self.current
        entry = self._append(fitting, how, _date(), works)
        self.index.current, self.index.left = entry.number, []
        return entry

    def move_to(self, entry: Entry, fitting: Fitting, *, back: bool) -> None:
        """`fitting` is the entry as it will now be written, which for a bare model includes the present settings."""
        left, was = self.index.left, self.index.current
        self.index.left = [*left, *filter(None, [was != entry.number and was])] if back else left[:-1]
        self.index.current, (entry.settings, entry.model) = entry.number, map(digest, fitting)
        self._store(entry, fitting)

    def merge(self, other: Index, stored: dict[str, Content]) -> Entry | None:
        """Take in a backup's entries, given its stored files by name. Returns what its current entry has become."""
        known = {(e.made, e.how, e.settings, e.model): e.number for e in self.index.entries}
        numbers: dict[int | None, int] = {}
        for entry in other.entries:
            if (key := (entry.made, entry.how, entry.settings, entry.model)) not in known:
                new = entry.model_copy(update={"number": self._next_number, "parent": numbers.get(entry.parent)})
                self.index.entries.append(new)
                known[key] = new.number
            numbers[entry.number] = known[key]
            for path in filter(None, self._stored(entry)):
                if path.name in stored and not path.exists():
                    self._new[path] = stored[path.name]
        return self.find(numbers.get(other.current))

    def unsaved(self) -> dict[Path, Content]:
        """The files to write or remove, with the history brought within its bounds."""
        self._prune()
        if self.index == self._saved and not self._new:
            return {}
        needed, were = (
            {path for entry in index.entries for path in self._stored(entry) if path}
            for index in (self.index, self._saved)
        )
        files = {path: content for path, content in self._new.items() if path in needed or path.suffix == ".damaged"}
        gone: dict[Path, Content] = dict.fromkeys(path for path in were - needed if path.exists())
        return files | gone | {self.folder / INDEX: self.index.model_dump_json(indent=1).encode()}

    def stored_files(self) -> dict[str, bytes | Path]:
        """By name: all that a copy of this history needs."""
        files: dict[str, bytes | Path] = {INDEX: self.index.model_dump_json(indent=1).encode()}
        for entry in self.index.entries:
            for stored, found in zip(self._stored(entry), self.files_of(entry), strict=True):
                if stored and found and self._has(found):
                    files[stored.name] = new if isinstance(new := self._new.get(found), bytes) else found
        return files

    @property
    def _next_number(self) -> int:
        return 1 + max((entry.number for entry in self.index.entries), default=0)

    def _append(self, fitting: Fitting, how: str, made: str, works: bool) -> Entry:
        """The very first is kept for good, and so is the first that worked."""
        first = not any(old.works or not works for old in self.index.entries if not old.copy_name)
        settings, model = map(digest, fitting)
        entry = Entry(
            number=self._next_number, made=made, how=how, settings=settings, model=model, parent=self.index.current
        )
        entry.works, entry.first = works, first
        self.index.entries.append(entry)
        self._store(entry, fitting)
        return entry

    def _stored(self, entry: Entry) -> tuple[Path | None, Path | None]:
        settings, model = entry.settings, entry.model
        return self.folder / f"{settings}.yaml" if settings else None, self.folder / f"{model}.model" if model else None

    def _store(self, entry: Entry, fitting: Fitting) -> None:
        for path, content in zip(self._stored(entry), fitting, strict=True):
            if path and self._content(path) != content:  # which also mends a copy that has been damaged
                self._new[path] = content

    def _has(self, path: Path | None) -> bool:
        return path is not None and (path in self._new or path.exists())

    def _content(self, path: Path | None) -> bytes | None:
        if path and isinstance(new := self._new.get(path), bytes):
            return new
        return Fitting.read(path, None).settings

    def _adopt_copies(self, present_model: str | None) -> None:
        """Each distinct model joins once, in the place where it was last in use."""
        unseen = [path for path in backups(self._model) if path.name not in self.index.copies_seen]
        known, found = {present_model, *(entry.model for entry in self.index.entries)}, []
        for path in unseen:  # the newest first
            if (model := digest(self._content(path))) not in known:
                known.add(model)
                found.append((path, model))
        for path, model in reversed(found):
            made, number = _date(path.stat().st_mtime), self._next_number
            self.index.entries.append(
                Entry(number=number, made=made, how="", model=model, parent=self.index.current, copy_name=path.name)
            )
            self.index.current = number
        self.index.copies_seen += [path.name for path in unseen]

    def _prune(self) -> None:
        index, size, counted, dropped = self.index, 0, set[Path | None](), list[Entry]()
        # What going back would reach next is worth more than its age says.
        near = {entry.number for entry, _ in zip(self.line(), range(FEWEST_KEPT), strict=False)}
        for age, entry in enumerate(entry for entry in reversed(index.entries) if not entry.copy_name):
            if (model := self._stored(entry)[1]) and model not in counted:
                counted.add(model)
                size += model.stat().st_size if model.exists() else 0
            too_many = age >= NEWEST_KEPT or (age >= FEWEST_KEPT and size > MOST_BYTES)
            if too_many and not entry.first and entry.number not in near:
                dropped.append(entry)
        for entry in dropped:
            index.entries.remove(entry)
            index.left = [number for number in index.left if number != entry.number]
            for child in (other for other in index.entries if other.parent == entry.number):
                child.parent = entry.parent

    def _read(self) -> Index:
        path = self.folder / INDEX
        try:
            return parse_index(text := path.read_bytes(), path)
        except (FileNotFoundError, NotADirectoryError):
            return Index()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
        except ValidationError:
            log.warning("%s is damaged, so the history starts again. The files in that folder stay.", path)
            self._new[path.with_suffix(".damaged")] = text
            return Index()


def _date(seconds: float | None = None) -> str:
    moment = datetime.now() if seconds is None else datetime.fromtimestamp(seconds)
    return moment.astimezone().isoformat(timespec="seconds")
