"""Runs one guided task at a time, on a thread, and keeps its state for any page to show."""

import logging
import threading
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from emghand.errors import EmghandError, InputError
from emghand.fitting.prompt import Prompt
from emghand.web.wearer_words import in_words

log = logging.getLogger(__name__)


class Cancelled(Exception):
    """The wearer asked for the task to end."""


class Jobs:
    def __init__(self, on_prompt: Callable[[Prompt | None], None]) -> None:
        """`on_prompt` is told of each prompt, and of None when a task ends."""
        self.state: dict[str, Any] = {"number": 0, "running": False}
        self._on_prompt = on_prompt
        self._busy = threading.Lock()
        self._cancel, self._redo = threading.Event(), threading.Event()

    def start(self, kind: str, work: Callable[[], object]) -> None:
        if not self._busy.acquire(blocking=False):
            raise InputError("Another task is under way. Let it finish, or cancel it.")
        self._cancel.clear()
        self._redo.clear()
        self.state = {"number": self.state["number"] + 1, "kind": kind, "running": True, "done": 0}
        threading.Thread(target=self._run, args=(work,), name=kind, daemon=True).start()

    def cancel(self) -> None:
        self._cancel.set()

    def redo(self) -> None:
        self._redo.set()

    def show(self, prompt: Prompt) -> bool:
        self.progress(prompt.done)
        self.state = self.state | {"prompt": asdict(prompt)}
        self._on_prompt(prompt)
        asked = self._redo.is_set()
        self._redo.clear()
        return asked

    def progress(self, done: float) -> None:
        if self._cancel.is_set():
            raise Cancelled
        self.state = self.state | {"done": done}

    def _run(self, work: Callable[[], object]) -> None:
        outcome: dict[str, object] = {}
        try:
            outcome["result"] = work()
        except Cancelled:
            outcome["cancelled"] = True
        except EmghandError as error:
            outcome |= {"error": str(error), "words": asdict(in_words(str(error)))}
        except Exception as error:
            log.exception("Internal error")
            outcome["error"] = f"emghand failed ({error!r}). Please report this, with its log."
        self._on_prompt(None)
        self.state = self.state | outcome | {"running": False, "prompt": None}
        self._busy.release()
