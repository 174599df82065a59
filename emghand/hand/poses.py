"""Checks gestures against the poses in the settings."""

from collections.abc import Iterable

from emghand.config.settings import Settings
from emghand.errors import InputError


def require_poses(gestures: Iterable[str], settings: Settings) -> None:
    if missing := [gesture for gesture in dict.fromkeys(gestures) if gesture not in settings.poses]:
        raise InputError(
            f"There is no pose for the gesture {', '.join(map(repr, missing))}. Add it under `poses:` in the "
            f"settings; these have one: {', '.join(settings.poses)}."
        )
