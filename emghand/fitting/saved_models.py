"""Puts a model to use or saves it to a file, and says how each was made."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from emghand.config.loading import SettingsSource
from emghand.control.manifest import Manifest
from emghand.control.model import Model, load_model, replace_model, save_model
from emghand.errors import EmghandError, InputError
from emghand.fitting.data_folder import Library
from emghand.fitting.door import Applied, Door, open_door
from emghand.history.fittings import Fitting, digest
from emghand.history.kept_settings import usable_settings
from emghand.ipc.running import daemons_source

HOW = "how"  # in a manifest's `training`: the task that made it, in words
BEFORE = "before_not_meant"  # the same: the model that undoes it, by its SHA-256 or the name of its numbered copy
MODE = ("control", "mode")
TAUGHT = "taught to ignore a movement"


class About(NamedTuple):
    digest: str | None
    how: str
    gestures: list[str]
    broken: bool = False


def use_model(door: Door, model: Model | bytes, how: str) -> Applied:
    """A hand in direct control changes to using the model. If the hand refuses it, this raises and nothing changes."""
    direct = not door.settings.control.needs_model
    if direct:
        door.require_savable([MODE])
    model = made_by(model, how) if isinstance(model, Model) else model
    return door.change(how, settings={MODE: "pattern"} if direct else None, model=model, must_work=True)


def use_model_file(door: Door, path: Path) -> Applied:
    return use_model(door, Fitting.read(None, path).model or b"", how_it_was_made(load_model(path).manifest))


def is_the_hands_model(source: SettingsSource, path: Path) -> SettingsSource | None:
    """The settings of the hand whose model this file is: a running one, or one that has a settings file."""
    own = SettingsSource(source.path, tuple(one for one in source.overrides if not one.startswith("control.model=")))
    for hand in filter(None, (daemons_source(source), own if source.path else None)):
        with contextlib.suppress(InputError):
            if usable_settings(hand).control.model.resolve() == path.resolve():
                return hand
    return None


@contextlib.contextmanager
def saving_to(source: SettingsSource, output: Path, task: str) -> Iterator[Callable[[Model], list[str]]]:
    """For a command that makes a model: yields what saves it to `output`, and returns what to tell the user.

    Where that file is a hand's own model, this is a change of its fitting, and the lock is held from now.
    """
    if (hand := is_the_hands_model(source, output)) is None:
        yield lambda model: _save_aside(source, model, output)
        return
    with open_door(hand, task) as door:
        yield lambda model: _save_in_use(door, model, output)


def _save_aside(source: SettingsSource, model: Model, output: Path) -> list[str]:
    kept = replace_model(model, output)
    advice = f"The running hand does not use this file. To change to it, run: emghand models --use {output}"
    return [*[f"The old model is kept as {kept}"] * bool(kept), *[advice] * bool(daemons_source(source))]


def _save_in_use(door: Door, model: Model, output: Path) -> list[str]:
    had_one = output.exists()
    try:
        applied = door.change(how_it_was_made(model.manifest), model=model)
    except EmghandError as refusal:  # the training must not be lost with it
        with contextlib.suppress(InputError):
            save_model(model, spare := Library(door.settings).models.fresh("refused", ".model"))
            raise type(refusal)(
                f"{refusal}\nSo {output} has not changed. The new model is saved as {spare}. When that is put right, "
                f"run: emghand models --use {spare.name}"
            ) from refusal
        raise
    if not door.settings.control.needs_model:
        return [f"The hand is in direct control. To change to this model, run: emghand models --use {output}"]
    return [*["The old model is kept, and `emghand models --back` returns to it."] * had_one, applied.text]


def made_by(model: Model, how: str) -> Model:
    return replace(model, manifest=model.manifest.model_copy(update={"training": model.manifest.training | {HOW: how}}))


def how_for_grip(old: Model, grip: str) -> str:
    return f"{grip} {'redone' if grip in old.manifest.gestures else 'added'}"


def describe_model(path: Path | None) -> About:
    if path is None:
        return About(None, "", [])
    try:
        stat = path.stat()
    except OSError:
        return About(None, "does not load", [], broken=True)
    return _describe(path, (stat.st_ino, stat.st_size, stat.st_ctime_ns))


@lru_cache(maxsize=1024)
def _describe(path: Path, version: object) -> About:
    """Kept for each `version` of a file, since a page asks often and a year of refits is hundreds of files."""
    content = Fitting.read(None, path).model
    try:
        manifest = load_model(path, content).manifest
    except InputError:
        return About(digest(content), "does not load", [], broken=True)
    return About(digest(content), how_it_was_made(manifest), list(manifest.gestures))


def how_it_was_made(manifest: Manifest) -> str:
    """From the notes that each way of making a model leaves in it. The later steps come first."""
    notes = manifest.training
    if BEFORE in notes:
        return TAUGHT
    if isinstance(how := notes.get(HOW), str):
        return how
    if "refit" in notes:
        return "refitted from a recording"
    return "imported" if "imported" in notes else "trained from a recipe" if "recipe" in notes else "trained"
