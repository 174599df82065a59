"""Every model that the wearer has had: when each was made and how, and the way back to any of them."""

import hashlib
import tempfile
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.control.manifest import Manifest
from emghand.control.model import Model, load_model, save_model
from emghand.errors import InputError
from emghand.fitting.applying import Applied
from emghand.fitting.data_folder import Library
from emghand.fitting.jogging import is_running
from emghand.fitting.not_meant import BEFORE
from emghand.fitting.settings_editor import require_savable, save_changes, source_in_use
from emghand.ipc.paths import socket_path

HOW = "how"  # in a manifest's `training`: the task that made it, in words
MODE = ("control", "mode")


@dataclass(frozen=True)
class Entry:
    name: str  # what `use_model` takes
    made: str  # the file's date, in ISO 8601 and local time. It is only as right as the Pi's clock was
    how: str
    gestures: list[str]  # empty if the file does not load
    in_use: bool  # False for every entry in direct control
    previous: bool  # `go_back` would take this one
    unused: bool  # made on the page or by setup, and never yet put to use


def history(settings: Settings) -> list[Entry]:
    """The current model, then those that it replaced from the latest back, then those never used. Each stands once."""
    library = Library(settings)
    named, previous = library.all_models(), library.previous()
    shelved = [path for path in named.values() if path.parent == library.models.folder]
    worn = [path for path in (library.current, *named.values()) if path.is_file() and path not in shelved]
    entries: dict[str, Entry] = {}
    for path in (*worn, *shelved):
        stat = path.stat()
        digest, how, gestures = _describe(path, (stat.st_ino, stat.st_size, stat.st_ctime_ns))
        made = datetime.fromtimestamp(stat.st_mtime).astimezone().isoformat(timespec="seconds")
        in_use = path == library.current and settings.control.needs_model
        entry = Entry(path.name, made, how, list(gestures), in_use, path == previous, unused=path not in worn)
        entries.setdefault(digest, entry)
    return list(entries.values())


def use_model(source: SettingsSource, name: str) -> Applied:
    """Put the model of that name in `history` to use. If the hand refuses it, this raises and the old one stays."""
    library = Library(source_in_use(source).load())
    return use_file(source, library.current if name == library.current.name else library.find_model(name))


def go_back(source: SettingsSource) -> Applied:
    """Use the model that the current one replaced. Doing so twice undoes it."""
    if (previous := Library(source_in_use(source).load()).previous()) is None:
        raise InputError("There is no earlier model to go back to.")
    return use_file(source, previous)


def use_file(source: SettingsSource, path: Path) -> Applied:
    """Like `use_model`, for any model file. A hand in direct control changes to using the model."""
    settings = (source := source_in_use(source)).load()
    if not settings.control.needs_model:
        require_savable(source, [MODE])
    Library(settings).use(path)
    if not settings.control.needs_model:
        save_changes(source, {MODE: "pattern"})
    if is_running(socket_path(settings.daemon)):
        return Applied(True, "The running hand uses it now.")
    return Applied(False, "The hand will use it when it is started.")


def use_new(source: SettingsSource, model: Model, how: str) -> Applied:
    """Like `use_model`, for one that has no file yet. `how` is what its history will say."""
    with tempfile.TemporaryDirectory(prefix="emghand-") as folder:
        save_model(made_by(model, how), path := Path(folder, "new.model"))
        return use_file(source, path)


def made_by(model: Model, how: str) -> Model:
    return replace(model, manifest=model.manifest.model_copy(update={"training": model.manifest.training | {HOW: how}}))


def how_for_grip(old: Model, grip: str) -> str:
    return f"{grip} {'redone' if grip in old.manifest.gestures else 'added'}"


@lru_cache(maxsize=1024)
def _describe(path: Path, version: object) -> tuple[str, str, tuple[str, ...]]:
    """Kept for each `version` of a file, since a page asks often and a year of refits is hundreds of files."""
    try:
        manifest = load_model(path).manifest
    except InputError:
        return str(path), "does not load", ()
    return hashlib.sha256(path.read_bytes()).hexdigest(), _how(manifest), tuple(manifest.gestures)


def _how(manifest: Manifest) -> str:
    """From the notes that each way of making a model leaves in it. The later steps come first."""
    notes = manifest.training
    if BEFORE in notes:
        return "taught to ignore a movement"
    if isinstance(how := notes.get(HOW), str):
        return how
    if "refit" in notes:
        return "refitted from a recording"
    return "imported" if "imported" in notes else "trained from a recipe" if "recipe" in notes else "trained"
