"""Finds the settings to go by when the settings file itself is damaged: those that were last accepted."""

import contextlib
from pathlib import Path

from emghand.config.loading import SettingsSource, has_section
from emghand.config.settings import Settings
from emghand.errors import InputError
from emghand.history.fittings import History


def last_accepted(settings_file: Path | None) -> Path | None:
    """The kept copy of this settings file, if there is one."""
    with contextlib.suppress(InputError):
        if settings_file and (entry := (history := History(settings_file, settings_file)).current):
            return history.files_of(entry)[0]
    return None


def usable_settings(source: SettingsSource) -> Settings:
    try:
        return source.load()
    except InputError:
        if (kept := last_accepted(source.path)) and kept.is_file():
            with contextlib.suppress(InputError):
                return source.load(kept)
        raise


def require_servos_kept(source: SettingsSource, before: Path | None, after: Path | None) -> None:
    """A file that was cut short can still be valid, and would give every servo the reference hand's full travel."""
    if not (before and after and before.is_file() and after.is_file()) or has_section(after, "servos"):
        return
    try:
        lost = has_section(before, "servos") and source.load(before).servos != source.load(after).servos
    except InputError:  # there is nothing sound to compare with
        return
    if lost:
        raise InputError(
            f"{source.path} has lost its whole `servos:` section, so the calibrated limits would be lost too. Put the "
            "section back, or run `emghand models --back`. If you meant it, add --confirm to `emghand reload` or "
            "`emghand run`."
        )
