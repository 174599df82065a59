"""Has the model in use ignore the contraction that last moved the hand, because it was not meant."""

import base64
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.settings import Settings
from emghand.control.model import Model, load_model, save_model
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
    library = Library(settings)
    model = learn_from(load_model(library.current), last, settings.control.latch_until)
    before = keep_backup(library.current)
    training = model.manifest.training | {BEFORE: before and before.name}
    with tempfile.TemporaryDirectory(prefix="emghand-") as folder:
        save_model(
            replace(model, manifest=model.manifest.model_copy(update={"training": training})), path := Path(folder, "a")
        )
        library.use(path)
    return str(last["gesture"])


def learn_from(model: Model, last: dict[str, Any], latch_until: str | None = None) -> Model:
    """`last` is the daemon's `last_grip`. A daemon that has run since before an upgrade gives no `earlier`."""
    # Not at the top: importing takes a Pi seconds, in which the wearer may take another grip.
    from emghand.training.teach_to_ignore import Contraction, teach_to_ignore

    samples, earlier = np.array(last["values"], float), []
    for one in last.get("earlier", []):
        values = np.frombuffer(base64.b64decode(one["float32"]), "<f4").reshape(-1, samples.shape[1])
        earlier.append(Contraction(values.astype(float), one["gesture"], doubted=one["asked"]))
    return teach_to_ignore(model, samples, last["gesture"], earlier, latch_until)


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
