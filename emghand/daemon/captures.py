"""Keeps the signal around each fault, with a timeline of all that the signal alone cannot tell a replay."""

import base64
import gzip
import logging
import math
import re
import zlib
from collections import deque
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from emghand.daemon.core import Core
from emghand.daemon.health.monitor import HISTORY_S, Monitor
from emghand.daemon.safety import State
from emghand.daemon.storage import Disk
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.files import make_folder, newest_first, next_name
from emghand.hand.hand import HandState
from emghand.hand.intent import Order
from emghand.ipc.paths import data_dir
from emghand.recordings.recording import Recording
from emghand.recordings.writing import write_recording

log = logging.getLogger(__name__)

MARK_EVERY_S = 0.5  # so that a capture has a mark to start from, wherever it begins
STALLED_S = 0.25  # with no sample for this long, the hand may have moved in a time that the signal does not show
LONGEST_S = 20.0  # after the fault: a frozen hand may hold on for hours, and the ring of samples is not much longer
MOST_MARKS, MOST_BYTES = 400, 2**20  # a flickering wire makes several marks a second
KEY = "timeline"


class Mark(BaseModel):
    """How things stood from one sample on."""

    model_config = ConfigDict(defer_build=True, allow_inf_nan=False)

    sample: int
    waited_s: float = 0.0  # since that sample came
    state: State
    order: Literal["OFF", "HOLD", "EASE", "FOLLOW"]
    fault_code: str | None = None
    frozen: bool = False
    sound: bool = True
    heeded: bool = True
    hand: HandState


class Timeline(BaseModel):
    model_config = ConfigDict(defer_build=True)

    version: int = 1
    marks: list[Mark]


class _Capture:
    def __init__(self, code: str, monitor: Monitor, marks: list[Mark], now: float) -> None:
        self.code, self.monitor, self.marks, self.began_at = code, monitor, marks, now
        self.samples: Floats = monitor.history.newest(monitor.count - marks[0].sample).T.copy()
        self.path: Path | None = None  # the disk's thread chooses it


class Captures:
    """A capture is saved at the fault, in case the daemon dies, and again once the hand has settled."""

    def __init__(self, core: Core, disk: Disk) -> None:
        self._core, self._disk = core, disk
        self._marks: deque[tuple[Mark, bool]] = deque(maxlen=MOST_MARKS)  # each, and whether it shows a change
        self._monitor: Monitor | None = None
        self._last: object = None
        self._count, self._sampled_at, self._marked_at = 0, -math.inf, -math.inf
        self._capture: _Capture | None = None

    def follow(self, now: float) -> None:
        """Call it after each step of the hand."""
        core, safety = self._core, self._core.safety
        if (monitor := core.monitor) is None or not core.settings.daemon.keep_faults:
            return
        if monitor is not self._monitor:  # another stream, whose samples are counted afresh
            self.finish()
            self._marks.clear()
            self._monitor, self._last = monitor, None
        was_stalled = monitor.count != self._count and now - self._sampled_at > STALLED_S
        if monitor.count != self._count:
            self._count, self._sampled_at = monitor.count, now
        seen = (
            safety.state,
            safety.order,
            safety.fault,
            safety.frozen,
            safety.listens,
            monitor.trusted,
            core.selections,
        )
        if (changed := was_stalled or seen != self._last) or self._marked_at + MARK_EVERY_S <= self._sampled_at:
            self._last = seen
            self._mark(monitor, now, changed=changed)
        if (capture := self._capture) and (
            safety.state is not State.FAULT or safety.has_let_go or now - capture.began_at > LONGEST_S
        ):
            self.finish()

    def begin(self, code: str, now: float) -> None:
        self.finish()
        self.follow(now)
        if (monitor := self._monitor) is None or not self._core.settings.daemon.keep_faults:
            return
        earliest = monitor.count - monitor.history.filled
        marks = [(mark, changed) for mark, changed in self._marks if mark.sample >= earliest]
        if marks and monitor.count - marks[0][0].sample >= monitor.history.capacity / HISTORY_S:
            self._capture = _Capture(code, monitor, [marks[0][0], *(m for m, changed in marks[1:] if changed)], now)
            self._save(self._capture)

    def finish(self) -> None:
        if capture := self._capture:
            self._capture, history = None, capture.monitor.history
            if 0 < (more := capture.monitor.count - capture.marks[0].sample - len(capture.samples)) <= history.filled:
                capture.samples = np.concatenate([capture.samples, history.newest(more).T])
            self._save(capture)

    def _mark(self, monitor: Monitor, now: float, *, changed: bool) -> None:
        safety, self._marked_at = self._core.safety, now
        mark = Mark.model_construct(
            sample=monitor.count,
            waited_s=round(min(now - self._sampled_at, LONGEST_S), 2),
            state=safety.state,
            order=safety.order.name,  # type: ignore[arg-type]
            fault_code=safety.fault.code if safety.fault else None,
            frozen=safety.frozen,
            sound=monitor.trusted,
            heeded=safety.listens,
            hand=self._core.hand.state,
        )
        self._marks.append((mark, changed))
        if changed and self._capture and len(self._capture.marks) < 2 * MOST_MARKS:
            self._capture.marks.append(mark)

    def _save(self, capture: _Capture) -> None:
        settings, signal = self._core.settings.daemon, capture.monitor.signal
        recording = Recording(capture.code, capture.samples, signal.rate, stated_kind=signal.kind)
        marks = [mark.model_copy(update={"sample": mark.sample - capture.marks[0].sample}) for mark in capture.marks]
        folder, keep = data_dir(settings) / "faults", settings.keep_faults
        self._disk.do(lambda: _write(capture, recording, Timeline(marks=marks), folder, keep))


def _write(capture: _Capture, recording: Recording, timeline: Timeline, folder: Path, keep: int) -> None:
    make_folder(folder)
    path, is_new = capture.path or next_name(folder, f"{capture.code}.csv.gz", prefix="fault-"), not capture.path
    capture.path = path
    # Packed, so that a spreadsheet and an earlier release both take it for one word of the comment.
    packed = base64.urlsafe_b64encode(zlib.compress(timeline.model_dump_json().encode())).decode().rstrip("=")
    write_recording(recording, path, notes={KEY: packed})
    if is_new:
        log.info("The signal around the fault is in %s", path)
    for old in newest_first(folder.glob("fault-*.csv.gz"))[keep:]:
        old.unlink()


def read_timeline(path: Path) -> Timeline | None:
    """None for any recording but a capture that has one."""
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            found = re.match(
                rb'"?# emghand recording .*?' + KEY.encode() + rb'"+: *"+([\w-]+)', file.readline(MOST_BYTES)
            )
    except (OSError, EOFError, zlib.error):
        return None
    if found is None:
        return None
    try:
        text = zlib.decompressobj().decompress(base64.urlsafe_b64decode(found[1] + b"==="), 16 * MOST_BYTES)
        timeline = Timeline.model_validate_json(text)
    except (ValueError, zlib.error, ValidationError) as error:
        raise InputError(f"The `{KEY}` in the first line of {path} is damaged. Remove it, and try again.") from error
    if timeline.version > 1:
        raise InputError(f"{path} is from a newer emghand. Upgrade emghand.")
    return timeline if timeline.marks else None


def order_of(mark: Mark) -> Order:
    return Order[mark.order]
