"""The wearer's recordings and models in the data folder, and which model is in use."""

import re
from pathlib import Path

from emghand.config.settings import Settings, require_poses
from emghand.control.factory import controller_for
from emghand.control.model import load_model
from emghand.errors import InputError
from emghand.files import atomic_write
from emghand.fitting.editing import reload_daemon
from emghand.fitting.recorder import fresh_name
from emghand.ipc.paths import data_dir

_PLAIN_NAME = re.compile(r"\w[\w .-]{0,120}")


class Shelf:
    """One folder, whose files are reached by plain name alone."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        files = (path for path in self.folder.glob("*") if path.is_file() and not path.is_symlink())
        return sorted((path.name for path in files if _PLAIN_NAME.fullmatch(path.name)), reverse=True)

    def find(self, name: str) -> Path:
        if name not in self.names():
            raise InputError(f"There is no {name!r} among the {self.folder.name}. Choose one from the list.")
        return self.folder / name

    def fresh(self, label: str, suffix: str) -> Path:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {self.folder}: {error.strerror}. Set daemon.data_dir.") from error
        return fresh_name(self.folder, label, suffix)


class Library:
    def __init__(self, settings: Settings) -> None:
        self._settings, folder = settings, data_dir(settings.daemon)
        self.recordings, self.models = Shelf(folder / "recordings"), Shelf(folder / "models")
        self.current = settings.control.model
        self.previous = self.current.with_name(f"{self.current.name}.previous")

    def in_use(self) -> str | None:
        """The name on the shelf of the model in use, if it is there."""
        content = self.current.read_bytes() if self.current.is_file() else b""
        paths = (self.models.folder / name for name in self.models.names())
        return next((p.name for p in paths if p.stat().st_size == len(content) and p.read_bytes() == content), None)

    def use(self, path: Path) -> None:
        """Make this the model in use, and keep the one it replaces. If the daemon refuses it, nothing changes."""
        require_poses(controller_for(load_model(path), self._settings.control).gestures, self._settings)
        new, old = path.read_bytes(), self.current.read_bytes() if self.current.is_file() else None
        if old and not self.in_use():
            _write(self.models.fresh("earlier", ".model"), old)  # made elsewhere, and this may be its only copy
        _write(self.current, new)
        try:
            reload_daemon(self._settings)
        except InputError:
            _write(self.current, old) if old else self.current.unlink()
            raise
        if old and old != new:
            _write(self.previous, old)

    def go_back(self) -> None:
        if not self.previous.is_file():
            raise InputError("There is no earlier model to go back to.")
        self.use(self.previous)


def _write(path: Path, content: bytes) -> None:
    with atomic_write(path) as file:
        file.write(content)
