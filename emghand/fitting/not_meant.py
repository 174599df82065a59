"""Has the model in use ignore the contraction that last moved the hand, because it was not meant."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from emghand.config.settings import Settings
from emghand.control.model import load_model, save_model
from emghand.errors import InputError
from emghand.files import backups, keep_backup
from emghand.fitting.data_folder import Library
from emghand.ipc.client import ask
from emghand.ipc.paths import socket_path

BEFORE = "before_not_meant"  # in a manifest's `training`: the name of the backup that undoes it


def ignore_last_grip(settings: Settings) -> str:
    """Returns the grip that the contraction gave."""
    if not settings.control.needs_model:
        raise InputError("Direct control has no model to teach. Raise its thresholds, or set control.caution to high.")
    last = ask(socket_path(settings.daemon), "last_grip")["last_grip"]
    from emghand.training.teach_to_ignore import teach_to_ignore  # after asking, since importing takes a Pi seconds

    library = Library(settings)
    model = teach_to_ignore(load_model(library.current), np.array(last["values"], float), last["gesture"])
    before = keep_backup(library.current)
    training = model.manifest.training | {BEFORE: before and before.name}
    with tempfile.TemporaryDirectory(prefix="emghand-") as folder:
        save_model(
            replace(model, manifest=model.manifest.model_copy(update={"training": training})), path := Path(folder, "a")
        )
        library.use(path)
    return str(last["gesture"])


def before_last(settings: Settings) -> Path | None:
    """The model to go back to, if the one in use was made by `ignore_last_grip`."""
    try:
        name = load_model(settings.control.model).manifest.training.get(BEFORE)
    except InputError:
        return None
    return next((path for path in backups(settings.control.model) if path.name == name), None)


def undo(settings: Settings) -> None:
    if (before := before_last(settings)) is None:
        raise InputError("There is nothing to undo: `not-meant` was not the last change to the model in use.")
    Library(settings).use(before)
