"""Brings what has just been saved to the running hand, or says why that cannot be done yet."""

from dataclasses import dataclass
from pathlib import Path

from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError
from emghand.fitting.settings_editor import source_in_use
from emghand.ipc.client import NotRunning, ask
from emghand.ipc.paths import socket_path


@dataclass(frozen=True)
class Applied:
    in_use: bool  # whether a running hand now works with what was saved
    text: str  # the same in words, with the next step if it does not


def apply_saved(source: SettingsSource, model: Path | None = None) -> Applied:
    """Have the running hand read its settings and its model again. What was saved stays saved, and nothing is raised.

    `model` is the model file that was written, if one was. A hand that does not read that file is left alone.
    """
    try:
        socket = socket_path(source.load().daemon)
        ask(socket, "status")
        if model and (reason := _why_unused(source_in_use(source), model)):
            return Applied(False, reason)
        ask(socket, "reload")
    except NotRunning:
        return Applied(False, "No hand is running, so nothing has changed on one yet.")
    except EmghandError as error:
        return Applied(False, f"The running hand cannot take it yet. {error} Then run `emghand reload`.")
    return Applied(True, "The running hand uses it now.")


def _why_unused(running: SettingsSource, model: Path) -> str | None:
    control = running.load().control
    if not control.needs_model:
        why = "is in direct control, which has no model"
    elif control.model.resolve() != model.resolve():
        why = f"uses {control.model}"
    else:
        return None
    return f"The running hand {why}. To change to this one, run: emghand models --use {model}"
