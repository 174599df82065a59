"""The wearer's recordings and models in the data folder, and which model is in use."""

import re
from pathlib import Path

from emghand.config.settings import Settings, require_poses
from emghand.control.factory import controller_for
from emghand.control.model import load_model
from emghand.errors import InputError
from emghand.files import backups, copy_file, keep_backup, make_folder, newest_first, next_name
from emghand.fitting.settings_editor import reload_daemon
from emghand.ipc.paths import data_dir

_PLAIN_NAME = re.compile(r"\w[\w .-]{0,120}")


class Shelf:
    """One folder, whose files are reached by plain name alone."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        files = (path for path in self.folder.glob("*") if path.is_file() and not path.is_symlink())
        return [path.name for path in newest_first(files) if _PLAIN_NAME.fullmatch(path.name)]

    def find(self, name: str) -> Path:
        if name not in self.names():
            raise InputError(f"There is no {name!r} among the {self.folder.name}. Choose one from the list.")
        return self.folder / name

    def fresh(self, label: str, suffix: str) -> Path:
        try:
            make_folder(self.folder)
        except OSError as error:
            raise InputError(f"Cannot make {self.folder}: {error.strerror}. Set daemon.data_dir.") from error
        return next_name(self.folder, label + suffix)


class Library:
    def __init__(self, settings: Settings) -> None:
        self._settings, folder = settings, data_dir(settings.daemon)
        self.recordings, self.models = Shelf(folder / "recordings"), Shelf(folder / "models")
        self.current = settings.control.model

    def all_models(self) -> dict[str, Path]:
        """By name: those made on the page, and then the backups of the one in use."""
        made = {name: self.models.folder / name for name in self.models.names()}
        return made | {path.name: path for path in backups(self.current) if path.name not in made}

    def find_model(self, name: str) -> Path:
        return self.all_models().get(name) or self.models.find(name)

    def in_use(self) -> str | None:
        """The name of the model in use, if it is among `all_models`."""
        return next((name for name, path in self.all_models().items() if self._is_current(path)), None)

    def previous(self) -> Path | None:
        return next((path for path in backups(self.current) if not self._is_current(path)), None)

    def use(self, path: Path) -> None:
        """Make this the model in use, and keep the one it replaces. If the daemon refuses it, the old one stays."""
        require_poses(controller_for(load_model(path), self._settings.control).gestures, self._settings)
        kept = self.current if self._is_current(path) else keep_backup(self.current)
        copy_file(path, self.current)
        try:
            reload_daemon(self._settings)
        except InputError:
            copy_file(kept, self.current) if kept else self.current.unlink()
            raise

    def go_back(self) -> None:
        if (previous := self.previous()) is None:
            raise InputError("There is no earlier model to go back to.")
        self.use(previous)

    def _is_current(self, path: Path) -> bool:
        if not self.current.is_file() or path.stat().st_size != self.current.stat().st_size:
            return False
        return path.read_bytes() == self.current.read_bytes()
