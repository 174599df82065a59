"""Does the daemon's writing on a thread, so that a slow or full disk cannot stall the hand."""

import logging
import queue
import threading
from collections.abc import Callable

from emghand.errors import InputError

log = logging.getLogger(__name__)

MAX_WAITING = 2000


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
