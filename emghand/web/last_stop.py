"""Remembers how the page's last stop went, for as long as that is still true of the hand."""

from pathlib import Path
from typing import Any, NamedTuple

from emghand.ipc.stopping import StopMark


class KnownStop(NamedTuple):
    marked: bool = False  # so any daemon, now or later, keeps the pulses off
    confirmed: bool = False  # the servo board said that they were off, and the mark has stood ever since
    failure: str = ""


class LastStop:
    def __init__(self, socket: Path) -> None:
        self._mark = StopMark(socket)
        self._outcome: tuple[object, str] | None = None  # the mark as the stop left it, and why it failed
        self._seen_stopped = False

    def note(self, failure: str = "") -> None:
        self._outcome, self._seen_stopped = (self._mark.identity(), failure), False

    def forget(self) -> None:
        self._outcome = None

    def known(self, status: dict[str, Any] | None) -> KnownStop:
        if status and status["state"] == "stopped":
            self._seen_stopped = True
        elif status and self._seen_stopped:  # it has been resumed from somewhere else
            self.forget()
        marked, outcome = self._mark.is_set(), self._outcome
        if outcome is None or outcome[0] != self._mark.identity():
            return KnownStop(marked)
        return KnownStop(marked, marked and not outcome[1], outcome[1])
