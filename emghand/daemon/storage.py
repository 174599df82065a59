"""The thread that does the daemon's writing, and the file of its decisions."""

import logging
import queue
import threading
from collections.abc import Callable
from pathlib import Path

from emghand.control.controller import DECISIONS_HEADER, Decision, decision_rows
from emghand.errors import InputError

MAX_WAITING = 2000  # jobs: over three minutes of decisions


class Disk:
    def __init__(self) -> None:
        self.errors = 0
        self._jobs: queue.Queue[Callable[[], object] | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, name="disk", daemon=True)
        self._thread.start()

    def do(self, job: Callable[[], object]) -> None:
        if self._jobs.qsize() < MAX_WAITING:
            self._jobs.put(job)
        else:
            self._failed("the disk is not keeping up")

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(5)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except (OSError, InputError) as error:
                self._failed(str(error))

    def _failed(self, cause: str) -> None:
        self.errors += 1
        if self.errors == 1:
            log.warning("Cannot write to the disk (%s). The hand carries on; free some space.", cause)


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
        disk.do(lambda: self._file.write(DECISIONS_HEADER.encode()))

    def add(self, time_s: float, decision: Decision) -> None:
        self._unwritten.append((time_s, decision))

    def flush(self) -> None:
        if rows := self._unwritten:
            self._unwritten = []
            self._disk.do(lambda: self._file.write(decision_rows(rows).encode()))

    def close(self) -> None:
        self.flush()
        self._disk.do(self._file.close)
