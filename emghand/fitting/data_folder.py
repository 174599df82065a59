"""The wearer's recordings and models in the data folder."""

import re
from pathlib import Path

from emghand.config.settings import Settings
from emghand.errors import InputError
from emghand.files import make_folder, newest_first, next_name, write_text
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

    def dismiss(self, name: str) -> None:
        """It stays, but is no longer offered unasked."""
        write_text(self._dismissal(self.find(name).name), "")

    def is_dismissed(self, name: str) -> bool:
        return self._dismissal(name).exists()

    def delete(self, name: str) -> None:
        try:
            self.find(name).unlink()
            self._dismissal(name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot delete {name}: {error.strerror}. Check who owns {self.folder}.") from error

    def _dismissal(self, name: str) -> Path:
        return self.folder / f".{name}.dismissed"

    def fresh(self, label: str, suffix: str) -> Path:
        try:
            make_folder(self.folder)
        except OSError as error:
            raise InputError(f"Cannot make {self.folder}: {error.strerror}. Set daemon.data_dir.") from error
        return next_name(self.folder, label + suffix)


class Library:
    def __init__(self, settings: Settings) -> None:
        folder = data_dir(settings.daemon)
        self.recordings, self.models = Shelf(folder / "recordings"), Shelf(folder / "models")
