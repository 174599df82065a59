"""Remembers the hand from one run of the daemon to the next, so that a restart moves nothing.

The file lies beside the socket, which for the service is in memory. It names the boot: after a power cycle the fingers
may be anywhere, and the hand starts from rest.
"""

import contextlib
import json
import logging
import os
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from emghand.config.settings import Settings
from emghand.hand.hand import HandState
from emghand.ipc.stopping import boot_id

log = logging.getLogger(__name__)

VERSION = 1
MOST_BYTES = 16_384  # ten times what 16 servos need


class Remembered(NamedTuple):
    hand: HandState
    frozen: bool = False
    stopped: bool = False


class Memory:
    def __init__(self, socket: Path, settings: Settings) -> None:
        self._path, self._boot = Path(f"{socket}.hand"), boot_id()
        self._settings, self._wiring = settings, self._made_for(settings)
        self._file: int | None = None
        try:
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK, 0o664)
        except OSError as error:
            log.warning("Cannot open %s (%s), so a restart will open the hand. Remove it.", self._path, error.strerror)
        self.found = self._load(settings)

    def save(self, remembered: Remembered, settings: Settings) -> None:
        """One write over the last, so that being killed cannot leave half of it. Only the first line counts."""
        hand, frozen, stopped = remembered
        if settings is not self._settings:
            self._settings, self._wiring = settings, self._made_for(settings)
        whole = {"made_for": self._wiring, "hand": hand._asdict(), "frozen": frozen, "stopped": stopped}
        if self._file is not None:
            with contextlib.suppress(OSError):  # the hand matters more than the note of it
                os.pwrite(self._file, json.dumps(whole).encode() + b"\n", 0)

    def close(self) -> None:
        if self._file is not None:
            os.close(self._file)

    def _load(self, settings: Settings) -> Remembered | None:
        try:
            line = b"" if self._file is None else os.pread(self._file, MOST_BYTES, 0).partition(b"\n")[0]
            if not line or (whole := json.loads(line)).pop("made_for") != self._made_for(settings):
                return None
            found = TypeAdapter(Remembered).validate_python(whole)
            for angles in (found.hand.angles, found.hand.widest):
                if angles.keys() != settings.servos.keys() or not all(
                    0 <= at <= settings.servos[n].travel for n, at in angles.items()
                ):
                    raise ValueError("these are not this hand's angles")
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            log.warning("%s is damaged, so the hand starts from rest.", self._path)
            return None
        return found

    def _made_for(self, settings: Settings) -> list[object]:
        """If any of this has changed, the same angles would mean other places."""
        servos = {n: s.model_dump(exclude={"min_angle", "max_angle", "speed"}) for n, s in settings.servos.items()}
        return [VERSION, self._boot, settings.hand.driver, settings.hand.i2c_bus, settings.hand.address, servos]
