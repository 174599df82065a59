"""The wearer's one button: a press changes grip or freezes, and a long one starts a guided refit."""

import asyncio
import contextlib
import logging
import os
import sys
from enum import Enum

from emghand.config.loading import SettingsSource

log = logging.getLogger(__name__)

SHORTEST_S = 0.03  # two polls, so that a spike from the servos is no press
LONG_S = 2.0  # longer than a sleeve or a table leans on it by chance


class Press(Enum):
    SHORT = "let go in time"
    LONG = "still down"


class Button:
    def __init__(self) -> None:
        self._down_at: float | None = None
        self._held_s = 0.0
        self._armed = False  # one that is down at the start, or shorted, counts for nothing

    def poll(self, down: bool, now: float) -> Press | None:
        if not down:
            pressed = self._armed and self._held_s >= SHORTEST_S
            self._down_at, self._held_s, self._armed = None, 0.0, True
            return Press.SHORT if pressed else None
        self._down_at = now if self._down_at is None else self._down_at
        self._held_s = now - self._down_at
        if self._armed and self._held_s >= LONG_S:
            self._armed = False
            return Press.LONG
        return None


async def refit_guided(source: SettingsSource) -> None:
    """It is a process of its own, so that the daemon stays light. It talks to the daemon as any client does."""
    options = [word for override in source.overrides for word in ("--set", override)]
    options += ["--config", str(source.path)] if source.path else []
    try:
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "emghand", "refit", "--guided", *options, stdin=asyncio.subprocess.DEVNULL
        )
    except OSError as error:
        log.error("The guided refit could not start: %s", error)
        return
    with contextlib.suppress(OSError):  # or it would import its libraries at the daemon's real-time priority
        os.sched_setscheduler(child.pid, os.SCHED_OTHER, os.sched_param(0))
    await child.wait()
