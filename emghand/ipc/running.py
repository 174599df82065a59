"""Finds out which settings the running hand uses, and whether a command's flags agree with them."""

from collections.abc import Callable
from pathlib import Path

from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError, InputError
from emghand.history.kept_settings import usable_settings
from emghand.ipc.client import ask
from emghand.ipc.paths import socket_path


def daemons_source(source: SettingsSource) -> SettingsSource | None:
    """The settings of the daemon that `source` leads to, if one answers."""
    try:
        socket = socket_path(usable_settings(source).daemon).absolute()
        used = ask(socket, "status", patience_s=2)["settings"]
    except EmghandError:
        return None
    return SettingsSource(used["file"] and Path(used["file"]), (*used["overrides"], f"daemon.socket={socket}"))


def source_in_use(source: SettingsSource) -> SettingsSource:
    """The running daemon's settings with `source`'s overrides on top, since an edit to any others would do nothing."""
    if (theirs := daemons_source(source)) is None:
        return source
    return SettingsSource(theirs.path, (*theirs.overrides, *source.overrides, theirs.overrides[-1]))


def require_in_effect(source: SettingsSource, matters: Callable[[str], bool] = lambda key: True) -> None:
    """Refuse an override that the running hand does not share, for a command that would then ignore it."""
    given = [
        one for one in source.overrides if (key := one.partition("=")[0].strip()) != "daemon.socket" and matters(key)
    ]
    if not given or (theirs := daemons_source(source)) is None or set(given) <= set(theirs.overrides):
        return
    in_force, wanted = (
        usable_settings(SettingsSource(theirs.path, theirs.overrides + more)) for more in ((), (*given,))
    )
    if wanted != in_force:
        raise InputError(
            f"The running hand does not use {', '.join(one for one in given if one not in theirs.overrides)}, and this "
            f"command cannot change that. Put it in {theirs.path or 'a settings file'} and run `emghand reload`, or "
            "start the hand with it."
        )
