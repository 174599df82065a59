"""Loads a fitting for the daemon, and keeps its history: at a start, at a reload, and after a task has died."""

import contextlib
import logging
import time
from pathlib import Path
from typing import NamedTuple

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control.controller import Controller
from emghand.control.factory import load_controller
from emghand.daemon.faults import Fault, fault
from emghand.errors import EmghandError, InputError
from emghand.history.fittings import Fitting, History, folder_for
from emghand.history.journal import POLL_S, Busy, Journal, draft_of
from emghand.history.kept_settings import last_accepted, require_servos_kept

log = logging.getLogger(__name__)

CHANGE_S = 30.0  # longer than a living task takes between writing a fitting and committing it


class Loaded(NamedTuple):
    settings: Settings
    model: Controller | Fault  # the controller, or why there is none
    stamp: object = None  # of the files, as they were read
    warning: Fault | None = None  # why these are not the files that are in place
    unsettled: bool = False  # a task had put them in place, and had not yet committed to them


def load_checked(settings: Settings, *, may_lack: bool, model_file: Path | None = None) -> Controller | Fault:
    """The controller, or with `may_lack` the reason that there is none."""
    try:
        controller = load_controller(settings.control.model_copy(update={"model": model_file} if model_file else {}))
        require_poses(controller.style.poses, settings)
    except EmghandError as error:
        if not may_lack:
            raise
        return Fault("no_model", str(error))
    return controller


def load_files(source: SettingsSource, *, may_lack: bool, confirmed: bool = False, drafts: bool = False) -> Loaded:
    """The fitting that is in place or, with `drafts`, the one that a task has prepared beside it."""

    def chosen(path: Path | None) -> Path | None:
        return draft_of(path) if drafts and path and draft_of(path).exists() else path

    before, unsettled = _stat(source.path), journal_of(source).is_marked
    settings = source.load(chosen(source.path))
    if not confirmed:
        require_servos_kept(source, last_accepted(source.path), chosen(source.path))
    stamp = (before, _stat(settings.control.model))
    model = load_checked(settings, may_lack=may_lack, model_file=chosen(settings.control.model))
    return Loaded(settings, model, stamp, unsettled=unsettled or journal_of(source).is_marked)


def load_at_start(source: SettingsSource, *, wait: bool, confirmed: bool) -> Loaded:
    """With `wait`, files that cannot be used give way to the last fitting that could: the wearer has no terminal."""
    deadline = time.monotonic() + CHANGE_S
    while not recover(source) and time.monotonic() < deadline:
        time.sleep(POLL_S)
    try:
        return load_files(source, may_lack=False, confirmed=confirmed)
    except EmghandError as error:
        if not wait:
            raise
        if kept := _load_kept(source, error, working=True):
            return kept
    try:
        return load_files(source, may_lack=True, confirmed=confirmed)
    except EmghandError as error:
        if kept := _load_kept(source, error, working=False):
            return kept
        raise


def recover(source: SettingsSource) -> bool:
    """Undo what a task left half done when it died. False while a living one is in the middle of a change."""
    if (journal := journal_of(source)).needs_recovery:
        try:
            with journal.locked("the daemon"):
                log.info("A task ended before it had finished its change, so the old fitting stays.")
        except Busy:
            return not journal.is_marked
        except InputError as error:
            log.warning("A change was cut short, and cannot be undone. %s", error)
    return True


def is_in_place(source: SettingsSource, loaded: Loaded) -> bool:
    """Whether the files are still those that were loaded."""
    return loaded.stamp == (_stat(source.path), _stat(loaded.settings.control.model))


def accept(source: SettingsSource, loaded: Loaded) -> bool:
    """Add files that were edited by hand to the history. Returns whether they replace an earlier fitting."""
    model = loaded.settings.control.model
    if loaded.warning or loaded.unsettled or source.path is None or _is_a_trial(source):
        return False
    try:
        if History(source.path, model).is_current(Fitting.read(source.path, model)):
            return False
        with journal_of(source).locked("the daemon"):
            history, present = History(source.path, model), Fitting.read(source.path, model)
            if history.is_current(present) or not is_in_place(source, loaded):
                return False
            had_one = history.current is not None
            history.note(present, accepted=True, works=not isinstance(loaded.model, Fault))
            with history.journal.changing(history.unsaved()) as install:
                install()
            return had_one
    except Busy:  # that task keeps the present files itself
        return False
    except InputError as error:
        log.warning("This fitting is not in the history, so there is no going back to it. %s", error)
        return False


def _load_kept(source: SettingsSource, cause: EmghandError, *, working: bool) -> Loaded | None:
    if _is_a_trial(source):
        return None
    with contextlib.suppress(InputError):
        history = History(source.path, _model_beside(source))
        # A bare model from before the history had settings is only what the present one replaced.
        for entry in (entry for entry in history.line() if entry.works >= working and not entry.copy_name):
            with contextlib.suppress(EmghandError):
                history.fitting_of(entry)
                settings_file, model_file = history.files_of(entry)
                settings = source.load(settings_file)
                model = load_checked(settings, may_lack=not working, model_file=model_file)
                return Loaded(settings, model, None, fault("fitting_kept", cause=cause))
    return None


def _is_a_trial(source: SettingsSource) -> bool:
    """Another model than the file's own is being tried, so the two together are no fitting to keep or go back to."""
    return source.path is not None and any(one.startswith("control.model=") for one in source.overrides)


def _model_beside(source: SettingsSource) -> Path:
    """Only a hand with no settings file needs its model's name to find its history."""
    return source.path or source.load().control.model


def journal_of(source: SettingsSource) -> Journal:
    return Journal(folder_for(source.path, _model_beside(source)))


def _stat(path: Path | None) -> tuple[int, int, int] | None:
    with contextlib.suppress(OSError):
        if path:
            found = path.stat()
            return found.st_ino, found.st_size, found.st_mtime_ns
    return None
