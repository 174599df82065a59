"""Has the model in use ignore the contraction that last moved the hand, because it was not meant."""

import base64
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.control.model import Model, load_model
from emghand.errors import InputError
from emghand.files import backups
from emghand.fitting.background_training import Progress, apart
from emghand.fitting.door import open_door
from emghand.fitting.going_back import step_back
from emghand.fitting.saved_models import BEFORE, TAUGHT, use_model
from emghand.history.fittings import Fitting, History, digest
from emghand.ipc.client import ask
from emghand.ipc.paths import socket_path
from emghand.ipc.running import source_in_use


def ignore_last_grip(source: SettingsSource, progress: Progress | None = None) -> str:
    """Returns the grip that the contraction gave. With `progress`, it learns in a process of its own."""
    settings = source_in_use(source).load()
    if not settings.control.needs_model:
        raise InputError("Direct control has no model to teach. Give it the minute's lesson: `emghand refit --ignore`.")
    last = ask(socket_path(settings.daemon), "last_grip")["last_grip"]
    with open_door(source, "not meant") as door:
        control = door.settings.control
        arguments = (load_model(control.model), last, control.latch_until)
        model = apart(progress, _learn, *arguments)["model"] if progress else learn_from(*arguments)
        training = model.manifest.training | {BEFORE: digest(Fitting.read(None, control.model).model)}
        door.change(TAUGHT, model=replace(model, manifest=model.manifest.model_copy(update={"training": training})))
    return str(last["gesture"])


def _learn(progress: Progress, model: Model, last: dict[str, Any], latch_until: str | None) -> dict[str, Any]:
    return {"model": learn_from(model, last, latch_until)}


def learn_from(model: Model, last: dict[str, Any], latch_until: str | None = None) -> Model:
    """`last` is the daemon's `last_grip`."""
    # Not at the top: importing takes a Pi seconds, in which the wearer may take another grip.
    from emghand.training.teach_to_ignore import Contraction, teach_to_ignore

    samples, earlier = np.array(last["values"], float), []
    for one in last["earlier"]:
        values = np.frombuffer(base64.b64decode(one["float32"]), "<f4").reshape(-1, samples.shape[1])
        earlier.append(Contraction(values.astype(float), one["gesture"], doubted=one["asked"]))
    return teach_to_ignore(model, samples, last["gesture"], earlier, latch_until)


def before_last(source: SettingsSource, settings: Settings) -> Path | None:
    """The model to go back to, if the one in use was made by `ignore_last_grip`."""
    try:
        name = load_model(settings.control.model).manifest.training.get(BEFORE)
        history = History(source.path, settings.control.model)
    except InputError:
        return None
    kept = [history.files_of(entry)[1] for entry in history.index.entries if name and entry.model == name]
    return next(
        (path for path in (*kept, *backups(settings.control.model)) if path and (path in kept or path.name == name)),
        None,
    )


def undo(source: SettingsSource) -> None:
    """Settings that have been saved since then stay as they are."""
    with open_door(source, "undoing not meant") as door:
        if (before := before_last(door.source, door.settings)) is None:
            raise InputError("There is nothing to undo: `not-meant` was not the last change to the model in use.")
        history, model = door.history(), Fitting.read(None, before).model
        if (
            (now := history.current)
            and (last := history.find(now.parent))
            and last.model == digest(model)
            and last.settings in (None, now.settings)
        ):
            step_back(door)
        else:
            use_model(door, model or b"", "undid not meant")
