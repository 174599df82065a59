"""Talks to the service manager, and keeps logging from ever blocking the control loop."""

import contextlib
import logging
import logging.handlers
import os
import queue
import socket
from collections.abc import Iterator

from emghand.text import printable


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with contextlib.suppress(OSError):
        try:
            from systemd import daemon
        except ImportError:
            # Without the `pi` extra, a Type=notify unit would otherwise wait for us until it timed out.
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(
                    message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address
                )
        else:
            daemon.notify(message)


class Notifier:
    """Called from the control loop, so that a hung loop stops feeding the watchdog."""

    def __init__(self) -> None:
        period = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = min(1.0, int(period) / 4e6) if period.isdecimal() else 1.0
        self._fed_at = float("-inf")
        self._status: str | None = None

    def tick(self, now: float, status: str) -> None:
        if status != self._status:
            notify(("READY=1\n" if self._status is None else "") + f"STATUS={printable(status)}")
            self._status = status
        if now - self._fed_at >= self._every_s:
            self._fed_at = now
            notify("WATCHDOG=1")


class _DroppingHandler(logging.handlers.QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        if isinstance(self.queue, queue.Queue) and self.queue.qsize() < 1000:  # bounds memory if the journal stalls
            self.queue.put_nowait(record)


@contextlib.contextmanager
def background_logging() -> Iterator[None]:
    """Log through a thread: to the journal, with its fields, if that is where stderr goes."""
    root = logging.getLogger()
    handlers, records = root.handlers, queue.Queue[logging.LogRecord]()
    listener = logging.handlers.QueueListener(records, *(_journal() or handlers))
    root.handlers = [_DroppingHandler(records)]
    listener.start()
    try:
        yield
    finally:
        listener.stop()
        root.handlers = handlers


def _journal() -> list[logging.Handler]:
    stderr = os.fstat(2)
    if os.environ.get("JOURNAL_STREAM") != f"{stderr.st_dev}:{stderr.st_ino}":
        return []
    try:
        from systemd.journal import JournalHandler
    except ImportError:
        return []
    return [JournalHandler(SYSLOG_IDENTIFIER="emghand")]
