"""Each day's time worn, grips, faults and presses of "not meant", from the daemon's events and its status."""

import datetime
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from emghand.errors import EmghandError
from emghand.files import make_folder, next_name, write_text
from emghand.history.events import Bookmark, events_after
from emghand.ipc.client import ask

log = logging.getLogger(__name__)

LOOK_EVERY_S = 5.0  # how finely the time worn is counted
SAVE_EVERY_S = 300.0  # 12 small writes an hour for the SD card, and the most that a power cut loses
DAYS_KEPT = 31
COUNTED = {"closed": "grips", "fault": "faults"}  # by the kind of event


class Day(BaseModel):
    date: str
    worn_s: float = 0
    grips: int = 0
    faults: int = 0
    not_meant: int = 0


class _Stored(BaseModel):
    version: Literal[1] = 1
    days: list[Day] = Field(default_factory=list)  # in the order lived, which a Pi's dates may not be
    counted_to: Bookmark = Field(default_factory=Bookmark)


class DayFigures:
    def __init__(self, folder: Path, today: Callable[[], datetime.date] = datetime.date.today) -> None:
        self._path, self._today = folder / "days.json", today
        self._stored = self._read()
        self._saved = self._stored.model_dump_json()
        self._saved_at: float | None = None
        self._unsaved_s = 0.0  # of time worn
        self._running_at: float | None = None
        self._lock = threading.Lock()

    def recent(self, count: int = 7) -> list[dict[str, Any]]:
        """Today, and then the days before it on which anything happened. No figure is one that a crash could undo."""
        self._count_events()
        with self._lock:
            today = self._today().isoformat()
            days = {today: Day(date=today)} | {day.date: day for day in reversed(self._stored.days)}
            return [day.model_dump() for day in days.values()][:count]

    def observe(self, status: dict[str, Any] | None, now: float) -> None:
        """`status` is None while the daemon does not answer."""
        running = status is not None and status["state"] == "running"
        if running and self._running_at is not None:
            self._unsaved_s += min(now - self._running_at, 2 * LOOK_EVERY_S)
        self._running_at = now if running else None
        self._saved_at = now if self._saved_at is None else self._saved_at
        if now - self._saved_at >= SAVE_EVERY_S:
            self._saved_at = now
            self.save()

    def count_not_meant(self) -> None:
        with self._lock:
            self._add(self._today().isoformat(), "not_meant", 1)
        self.save()

    def save(self) -> None:
        self._count_events()
        with self._lock:
            if self._unsaved_s:
                self._add(self._today().isoformat(), "worn_s", self._unsaved_s)
            self._unsaved_s = 0.0
            text = self._stored.model_dump_json()
        if text == self._saved:
            return
        try:
            make_folder(self._path.parent)
            write_text(self._path, text)
            self._saved = text
        except (EmghandError, OSError) as error:
            log.warning("The day's figures were not saved. %s", error)

    def follow(self, socket: Path, ending: threading.Event) -> None:
        """Keep counting until `ending` is set."""
        while True:
            try:
                status = ask(socket, "status", patience_s=1)
            except EmghandError:
                status = None
            self.observe(status, time.monotonic())
            if ending.is_set():
                return self.save()
            ending.wait(LOOK_EVERY_S)

    def _count_events(self) -> None:
        """The place in the record is saved with the counts, so after a crash the rest are counted again."""
        with self._lock:
            events, self._stored.counted_to = events_after(self._path.parent, self._stored.counted_to)
            for event in (event for event in events if event.kind in COUNTED):
                self._add(event.time[:10], COUNTED[event.kind], 1)

    def _add(self, date: str, name: str, amount: float) -> None:
        days = self._stored.days
        if (day := next((day for day in days if day.date == date), None)) is None:
            days[:] = [*days, day := Day(date=date)][-DAYS_KEPT:]
        setattr(day, name, round(getattr(day, name) + amount, 1))

    def _read(self) -> _Stored:
        try:
            return _Stored.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            aside = next_name(self._path.parent, "unreadable.json", "days-")
            log.warning("Cannot read %s, so the figures start again. It is kept as %s.", self._path, aside.name)
            try:
                self._path.rename(aside)
            except OSError as error:
                log.warning("Cannot move it: %s.", error.strerror)
        return _Stored()
