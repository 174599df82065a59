"""What the daemon keeps on disk: its decisions, and the signal that led up to each fault."""

import logging
import time
from pathlib import Path

from emghand.control.base import Decision
from emghand.control.decision_table import HEADER, decision_rows
from emghand.daemon.disk import Disk
from emghand.daemon.reader import Reader
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.recordings.writing import write_recording

log = logging.getLogger(__name__)


class DecisionLog:
    """Grows a few rows at a time, so that it can be followed and survives a crash."""

    def __init__(self, path: Path, disk: Disk) -> None:
        try:
            self._file = path.open("wb", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
        self._disk = disk
        self._unwritten: list[tuple[float, Decision]] = []
        disk.do(lambda: self._file.write(HEADER.encode()))

    def add(self, time_s: float, decision: Decision) -> None:
        self._unwritten.append((time_s, decision))

    def flush(self) -> None:
        if rows := self._unwritten:
            self._unwritten = []
            self._disk.do(lambda: self._file.write(decision_rows(rows).encode()))

    def close(self) -> None:
        self.flush()
        self._disk.do(self._file.close)


def capture_fault(reader: Reader, code: str, folder: Path, keep: int, disk: Disk) -> None:
    signal, history = reader.controller.signal, reader.history
    if keep and history.filled >= signal.rate:
        recording = Recording(code, history.newest(history.capacity).T.copy(), signal.rate, stated_kind=signal.kind)
        path = folder / f"fault-{time.strftime('%Y%m%d-%H%M%S')}-{code}.csv.gz"
        disk.do(lambda: _save(recording, path, keep))


def _save(recording: Recording, path: Path, keep: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_recording(recording, path)
    log.info("The signal before the fault is in %s", path)
    # A Pi with no clock battery can wake up in the past, so the newest name need not sort last.
    others = sorted(set(path.parent.glob("fault-*.csv.gz")) - {path}, reverse=True)
    for old in others[keep - 1 :]:
        old.unlink()
