"""Runs one guided task at a time, on a thread, and keeps its state for any page to show."""

import contextlib
import json
import logging
import threading
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from emghand.errors import EmghandError, InputError
from emghand.files import make_folder, write_text
from emghand.fitting.prompt import Prompt
from emghand.web.wearer_words import Words, in_words

log = logging.getLogger(__name__)

VERSION = 1
KEEPING_S = 5.0  # the lock is also held while the last task's state is saved
CUT_OFF = "That task was cut off by a restart. The hand's fitting is whole. Please start the task again."


class _Kept(BaseModel, extra="allow"):
    version: Literal[1]
    number: int
    kind: str
    running: bool


class Cancelled(Exception):
    """The wearer asked for the task to end."""


class Jobs:
    def __init__(self, folder: Path, on_prompt: Callable[[Prompt | None], None]) -> None:
        """The last task's state is kept in `folder`. `on_prompt` is told of each prompt, and of None at the end."""
        self._path, self._on_prompt = folder / "last-task.json", on_prompt
        self.state: dict[str, Any] = self._recall()
        self._busy = threading.Lock()
        self._cancel, self._redo = threading.Event(), threading.Event()

    def start(self, kind: str, work: Callable[[], object]) -> None:
        if self.state["running"] or not self._busy.acquire(timeout=KEEPING_S):
            raise InputError("Another task is under way. Let it finish, or cancel it.")
        self._cancel.clear()
        self._redo.clear()
        self._keep({"number": self.state["number"] + 1, "kind": kind, "running": True, "done": 0})
        threading.Thread(target=self._run, args=(work,), name=kind, daemon=True).start()

    def note_seen(self, number: int) -> None:
        """A page has shown that task's result, so one that opens later need not."""
        if not self.state["running"] and self._busy.acquire(timeout=KEEPING_S):
            if self.state["number"] == number:
                self._keep(self.state | {"seen": True})
            self._busy.release()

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
            outcome["words"] = asdict(
                Words("Something went wrong inside the hand's program.", None, str(outcome["error"]))
            )
        self._on_prompt(None)
        self._keep(self.state | outcome | {"running": False, "prompt": None})
        self._busy.release()

    def _keep(self, state: dict[str, Any]) -> None:
        with contextlib.suppress(EmghandError, OSError):  # a full disk must not keep a task from running
            make_folder(self._path.parent)
            write_text(self._path, json.dumps({"version": VERSION, **state}))
        self.state = state

    def _recall(self) -> dict[str, Any]:
        try:
            state = _Kept.model_validate_json(self._path.read_bytes()).model_dump()
        except (OSError, ValidationError):
            return {"number": 0, "running": False, "seen": True}
        if state["running"] or (state["kind"] == "setup" and not state.get("error")):  # its proposal is gone too
            return state | {"running": False, "error": CUT_OFF, "words": None}
        return state
