"""The record of what the hand did, and why: a line of JSON for each event, in two files that take turns."""

import contextlib
import os
import zlib
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

EVENT_FILES = ("events.1.jsonl", "events.jsonl")  # the older first
HOW_LETTERS = 200  # the most that a task may say of its change
FILE_BYTES = 512 * 1024  # some 2,500 events, or a few days of wear

_WORDS = {
    ("opened", "relaxed"): "The hand opened because the muscle relaxed.",
    ("opened", "signal"): "The hand opened because it saw the signal to open.",
    ("opened", "other_grip"): "The hand let go because it saw another grip.",
    ("opened", "fault"): "The hand let go because a fault lasted.",
    ("opened", "resume"): "The hand opened because it was resumed after a stop.",
    ("opened", "button"): "The hand opened because its button was pressed.",
    ("opened", "heat"): "The hand loosened its grip because the motors may be hot.",
    ("opened", "settings"): "The hand loosened its grip because its settings changed.",
    ("opened", "supply_off"): "The motors lost their power while the hand was holding something.",
    ("frozen", "button"): "The hand was frozen with its button.",
    ("unfrozen", "button"): "The hand was unfrozen with its button.",
    ("stopped", "button"): "The hand was stopped with its stop button.",
    ("started", "holding"): "The hand's program started again while the hand was holding something.",
}
_USUAL_WORDS = {
    "closed": "The hand closed.",
    "opened": "The hand opened.",
    "fault": "The hand stopped following the muscles because of a fault.",
    "recovered": "The fault ended.",
    "frozen": "The hand was frozen.",
    "unfrozen": "The hand was unfrozen.",
    "stopped": "The hand was stopped.",
    "resumed": "The hand was resumed.",
    "started": "The hand's program started.",
    "fitting": "The hand's fitting changed.",
}
Kind = Literal[
    "closed", "opened", "fault", "recovered", "frozen", "unfrozen", "stopped", "resumed", "started", "fitting"
]


class Event(BaseModel):
    model_config = ConfigDict(defer_build=True)

    version: Literal[1] = 1
    time: str = Field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))
    kind: Kind
    cause: str = ""  # a fault's code, how a fitting was made, or one of the few words in _WORDS
    detail: str = ""  # a fault's message
    grip: str | None = None  # this and the rest are of the moment just before
    closure: float | None = None
    guess: str | None = None
    level: float | None = None
    threshold: float | None = None
    levels: list[float] = Field(default_factory=list)  # of each channel

    @property
    def words(self) -> str:
        if self.kind == "fitting" and self.cause:
            return f"The hand's fitting changed: {self.cause}."
        return _WORDS.get((self.kind, self.cause), _USUAL_WORDS[self.kind])


def append_event(folder: Path, event: Event) -> None:
    """One small append, with no sync: the kernel gathers them, and writes the card about twice a minute."""
    older, newer = (folder / name for name in EVENT_FILES)
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileNotFoundError):
        if newer.stat().st_size >= FILE_BYTES:
            newer.replace(older)
    with newer.open("a+b", buffering=0) as file:
        if not (size := file.tell()):
            with contextlib.suppress(OSError):  # the service and the builder's own user both add to it
                newer.chmod(0o664)
        file.seek(max(0, size - 1))
        cut_short = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * cut_short + event.model_dump_json(exclude_none=True).encode() + b"\n")


class Bookmark(BaseModel):
    """A place in the record. A file is known by its first line, since its name changes when it is full."""

    model_config = ConfigDict(defer_build=True)

    first_line: int = 0  # its CRC-32
    offset: int = 0


def events_after(folder: Path, mark: Bookmark) -> tuple[list[Event], Bookmark]:
    """Those that have been added since `mark`, and the place after them."""
    lines, after = list[bytes](), mark
    for name in reversed(EVENT_FILES):
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            first_line = zlib.crc32(first := file.readline(FILE_BYTES))
            start = file.seek(mark.offset if first_line == mark.first_line else 0)
            whole = (data := file.read(2 * FILE_BYTES))[: data.rfind(b"\n") + 1]
            lines[:0] = whole.splitlines()
            if after is mark and first.endswith(b"\n"):
                after = Bookmark(first_line=first_line, offset=start + len(whole))
            if first_line == mark.first_line and first:
                break
    return [event for line in lines if (event := _parse(line))], after


def _parse(line: bytes) -> Event | None:
    try:
        return Event.model_validate_json(line.strip(b"\0"))
    except ValidationError:
        return None


def read_events(folder: Path, newest: int | None = None, leave_out: tuple[Kind, ...] = ()) -> list[Event]:
    """In the order that they happened. A line that a power cut has damaged is passed over."""
    found = deque[Event]()
    for name in reversed(EVENT_FILES):
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * FILE_BYTES))
            for line in reversed(file.read().splitlines()):
                if len(found) == newest:
                    break
                if (event := _parse(line)) and event.kind not in leave_out:
                    found.appendleft(event)
    return list(found)
