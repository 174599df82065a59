"""The one way to change a fitting: under one lock, checked first, kept in the history, and whole or not at all."""

import contextlib
import io
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emghand.config.document import read_text
from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control.factory import controller_for, load_controller
from emghand.control.model import Model, load_model, pack_model
from emghand.daemon.faults import Fault
from emghand.daemon.loading import journal_of, load_files
from emghand.errors import EmghandError, InputError
from emghand.fitting.data_folder import Library
from emghand.fitting.settings_editor import NO_FILE, Changes, edited
from emghand.history.events import HOW_LETTERS, Event, append_event
from emghand.history.fittings import Fitting, History
from emghand.history.journal import Content, Journal
from emghand.history.kept_settings import usable_settings
from emghand.ipc.client import Client, NotRunning
from emghand.ipc.paths import data_dir, socket_path
from emghand.ipc.processes import is_alive
from emghand.ipc.running import source_in_use
from emghand.recordings.recording import Recording
from emghand.recordings.writing import zipped_recording

WAIT_S = 3.0  # for the lock: a slider's save is over by then, and a refit is not
RESTART_S = 30.0  # for the daemon to open its servos and its model again, on a busy Pi


@dataclass(frozen=True)
class Applied:
    in_use: bool  # whether a running hand now works with what was saved
    text: str  # the same in words


@contextlib.contextmanager
def open_door(source: SettingsSource, task: str) -> Iterator["Door"]:
    """No other task can change the fitting until the block ends, so what this one has read stays true."""
    source = source_in_use(source)
    with (journal := journal_of(source)).locked(task, WAIT_S):
        yield Door(source, journal)


def save_changes(source: SettingsSource, changes: Changes, how: str) -> Applied:
    """For a task that has nothing to do but save."""
    with open_door(source, how) as door:
        door.require_savable(changes)
        return door.change(how, settings=changes)


def history_of(source: SettingsSource, settings: Settings) -> History:
    """With the present files in it, whether or not they have been saved there yet."""
    history, present = History(source.path, settings.control.model), Fitting.read(source.path, settings.control.model)
    accepted = works = history.is_current(present)
    if not accepted:
        with contextlib.suppress(InputError):
            works, accepted = not isinstance(load_files(source, may_lack=True).model, Fault), True
    history.note(present, accepted=accepted, works=works)
    return history


class Door:
    def __init__(self, source: SettingsSource, journal: Journal) -> None:
        self.source, self._journal = source, journal

    @property
    def settings(self) -> Settings:
        """Those in place; the last that were accepted, if the file is damaged; or the defaults, if there is none."""
        try:
            return usable_settings(self.source)
        except InputError:
            if self.source.path and not self.source.path.exists():
                return SettingsSource(None, self.source.overrides).load()
            raise

    def history(self) -> History:
        return history_of(self.source, self.settings)

    def require_savable(self, keys: Iterable[tuple[str, ...]]) -> None:
        """For a task to call before it asks for any effort: saving these must be possible, and must count."""
        if self.source.path is None:
            raise InputError(NO_FILE)
        require_writable(self.source.path)
        given = {tuple(override.partition("=")[0].strip().split(".")) for override in self.source.overrides}
        if fixed := [".".join(key) for key in keys if any(key[: len(other)] == other for other in given)]:
            raise InputError(
                f"--set fixes {', '.join(fixed)}, so saving would change nothing. Start the hand and this without it."
            )

    def change(
        self, how: str, *, settings: Changes | None = None, model: Model | bytes | None = None, must_work: bool = False
    ) -> Applied:
        """Change some settings, the model, or both. If this raises, nothing has changed.

        Unless it `must_work`, a hand that cannot run yet may stay so, as while it is calibrated before it has a model.
        """
        path, history = self.source.path, self.history()
        new = Fitting.read(path, self.source.load().control.model)
        if settings:
            new = new._replace(settings=self._edited(settings))
        if model is not None:
            new = new._replace(model=model if isinstance(model, bytes) else pack_model(model))
        must_work |= history.current is not None and history.current.works
        history.add(new, how, works=must_work or self.works(new))
        return self.put(new, history, how, must_work=must_work)

    def put(
        self,
        new: Fitting,
        history: History,
        how: str,
        *,
        must_work: bool = True,
        confirmed: bool = False,
        more: Mapping[Path, Content] | None = None,
    ) -> Applied:
        """Put a whole fitting in place, with a history that already shows it, and any `more` files."""
        settings = self.settings_of(new)
        files = {**(more or {}), **history.unsaved(), **self._differing(new, settings)}
        hand = _RunningHand(socket_path(settings.daemon), how, confirmed=confirmed)
        with self._journal.changing(files) as install:
            load_files(self.source, may_lack=not must_work, confirmed=confirmed, drafts=True)
            hand.check()
            install()
            applied = hand.apply()
        if not hand.was_running:
            with contextlib.suppress(OSError):  # a running hand notes it, with the levels of that moment
                append_event(data_dir(settings.daemon), Event(kind="fitting", cause=how))
        return applied

    def keep_recording(self, recording: Recording, label: str) -> str:
        """Add it to the wearer's recordings, and return its name there."""
        path = Library(self.settings).recordings.fresh(label, ".csv.gz")
        with self._journal.changing({path: zipped_recording(recording)}) as install:
            install()
        return path.name

    def settings_with(self, changes: Changes) -> Settings:
        """As they would be. Raises InputError if they could not be saved."""
        return self.settings_of(Fitting(self._edited(changes), None))

    def settings_of(self, fitting: Fitting) -> Settings:
        return self.source.load(None if fitting.settings is None else io.BytesIO(fitting.settings))

    def _edited(self, changes: Changes) -> bytes:
        if (path := self.source.path) is None:
            raise InputError(NO_FILE)
        return edited(read_text(path), changes, path).encode()

    def require_working(self, fitting: Fitting, name: str = "That fitting") -> None:
        """Raises InputError unless a hand could run on it."""
        settings = self.settings_of(fitting)
        if not settings.control.needs_model:
            controller = load_controller(settings.control)
        elif fitting.model is None:
            raise InputError(f"{name} has no model, so the hand could not run on it. Choose another.")
        else:
            controller = controller_for(load_model(name, fitting.model), settings.control)
        require_poses(controller.style.poses, settings)

    def works(self, fitting: Fitting) -> bool:
        try:
            self.require_working(fitting)
        except InputError:
            return False
        return True

    def _differing(self, new: Fitting, settings: Settings) -> dict[Path, Content]:
        paths = (self.source.path, settings.control.model)
        pairs = zip(paths, Fitting.read(*paths), new, strict=True)
        return {path: content for path, present, content in pairs if path and content != present}


class _RunningHand:
    """The daemon's part in a change, if one is running."""

    def __init__(self, socket: Path, how: str, *, confirmed: bool) -> None:
        self._socket, self._options = socket, {"confirm": confirmed, "restart": True, "how": how[:HOW_LETTERS]}
        self.was_running = False

    def check(self) -> None:
        with contextlib.suppress(NotRunning), Client(self._socket) as client:
            client.ask("check", **self._options)

    def apply(self) -> Applied:
        try:
            client = Client(self._socket)
        except NotRunning:
            return Applied(False, "The hand will use it when it is started.")
        with client:
            status, self.was_running = client.ask("reload", **self._options), True
        if status.get("restarting"):
            status = self._await_restart(status["pid"], status["counters"]["restarts"])
            if status["restart_error"]:
                raise InputError(f"The hand cannot start with that, so nothing has changed. {status['restart_error']}")
        if status["fault_code"] == "no_model":
            return Applied(False, f"It is saved, but the hand cannot run yet. {status['fault']}")
        return Applied(True, "The running hand uses it now.")

    def _await_restart(self, pid: int, restarts: int) -> dict[str, Any]:
        deadline = time.monotonic() + RESTART_S
        while time.monotonic() < deadline and is_alive(pid):
            with contextlib.suppress(EmghandError), Client(self._socket) as client:
                if (status := client.ask("status"))["counters"]["restarts"] > restarts:
                    return status
            time.sleep(0.05)
        raise EmghandError("The hand did not start with those settings, so the old ones are back. Its log says why.")


def require_writable(path: Path) -> None:
    """A file is replaced by renaming a new one, so it is its folder that counts."""
    if not os.access(folder := path.resolve().parent, os.W_OK):
        raise InputError(f"Nothing can be saved in {folder}. Check that it exists, and that this user may write there.")
