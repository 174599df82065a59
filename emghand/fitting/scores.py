"""Keeps the newest result of the Motion Test and of the target test, so that each can be shown beside the other."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from emghand.config.settings import Settings
from emghand.errors import InputError
from emghand.files import make_folder, write_text
from emghand.ipc.paths import data_dir

Test = Literal["motion", "target"]
TESTS: tuple[Test, ...] = ("motion", "target")
MAX_BYTES = 4096  # ours are under 200


class Score(BaseModel):
    version: Literal[1] = 1
    taken: str  # ISO 8601, in local time
    completion_rate: float
    completion_s: float | None
    selection_s: float | None = None  # the Motion Test's
    overshoots: float | None = None  # the target test's


def keep_score(settings: Settings, test: Test, result: dict[str, Any]) -> dict[Test, dict[str, Any]]:
    """Keep what `motion_test` or `target_test` returned, if the disk allows, and return the newest of each."""
    score = Score(taken=datetime.now().astimezone().isoformat(timespec="seconds"), **result)
    with suppress(OSError, InputError):
        make_folder(data_dir(settings.daemon))
        write_text(_path(settings, test), json.dumps(score.model_dump()) + "\n")
    return newest_scores(settings) | {test: score.model_dump()}


def newest_scores(settings: Settings) -> dict[Test, dict[str, Any]]:
    """By test, with the fields of `Score`. One that has not been taken, or whose file is damaged, is left out."""
    found = {}
    for test in TESTS:
        with suppress(OSError, ValidationError), _path(settings, test).open("rb") as file:
            found[test] = Score.model_validate_json(file.read(MAX_BYTES)).model_dump()
    return found


def _path(settings: Settings, test: Test) -> Path:
    return data_dir(settings.daemon) / f"{test}-test.json"
