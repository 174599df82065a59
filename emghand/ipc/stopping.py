"""Stopping the hand and making the stop last, even when the daemon hangs or the settings are broken."""

import contextlib
import logging
import re
import time
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any

from emghand.config.document import Document, read_text
from emghand.config.loading import PATH_KEYS, SettingsSource, settings_from
from emghand.config.settings import Settings
from emghand.drivers import open_driver
from emghand.errors import EmghandError, InputError
from emghand.hand.driver import STILL_ON
from emghand.hand.gpio import Pins, PinsHeld
from emghand.history.kept_settings import last_accepted
from emghand.ipc.client import JOIN_THE_GROUP, NotAllowed, NotRunning, ask
from emghand.ipc.paths import misses_the_service, socket_path

log = logging.getLogger(__name__)

NEEDED = (
    "hand.driver",
    "hand.log",
    "hand.port",
    "hand.baud",
    "serial.port",
    "serial.baud",
    "hand.i2c_bus",
    "hand.address",
    "daemon.socket",
    "daemon.data_dir",
    "gpio.output_enable",
    "gpio.grip",
)


BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
ANSWER_S = 0.5  # a healthy daemon answers a stop in milliseconds, and every wait here keeps the servos pulling
STARTING_S = 2.0  # a daemon claims the hand before it listens, and loads the servo library in between


class _Answer(Enum):
    CONFIRMED = auto()  # the daemon has ended the pulses, and marked the stop
    UNCONFIRMED = auto()  # there is one, but it hangs, or could not do both
    NO_DAEMON = auto()


class StopMark:
    """A file beside the socket. It names the boot, so a power cycle ends a stop even if the file is on a disk."""

    def __init__(self, socket: Path) -> None:
        self._path = Path(f"{socket}.stopped")

    def is_set(self) -> bool:
        """One that cannot be read counts as set."""
        try:
            return self._is_there()
        except OSError:
            return True

    def identity(self) -> tuple[int, int] | None:
        """It changes if the stop is lifted, even if another is then made."""
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns

    def set(self) -> None:
        try:
            if not self._is_there():
                self._path.unlink(missing_ok=True)
                self._path.touch()
                with contextlib.suppress(OSError):  # it binds even if it stays empty, as on a full disk
                    self._path.chmod(0o664)
                    self._path.write_text(boot_id())
        except OSError as error:
            advice = JOIN_THE_GROUP if isinstance(error, PermissionError) else "Check its folder, and daemon.socket."
            raise EmghandError(
                f"Cannot write {self._path} ({error.strerror}), so a restart would end the stop. {advice}"
            ) from error

    def clear(self) -> None:
        try:
            self._path.unlink(missing_ok=True)
        except OSError as error:
            raise EmghandError(f"Cannot lift the stop: {error.strerror}. Remove {self._path} as root.") from error

    def _is_there(self) -> bool:
        try:
            return self._path.exists() and self._path.read_text() in ("", boot_id())
        except FileNotFoundError:  # it has just been lifted
            return False
        except ValueError:
            return True


def boot_id() -> str:
    return BOOT_ID.read_text() if BOOT_ID.exists() else ""


def salvage_settings(source: SettingsSource) -> Settings:
    """The settings or, if they do not load, the defaults with whatever still says where the hand is."""
    try:
        return source.load()
    except InputError as error:
        log.warning("Using only what can be read of the settings. %s", error)
    kept: list[str] = []
    for override in [
        *_scan(last_accepted(source.path), source.path),
        *_scan(source.path, source.path),
        *source.overrides,
    ]:
        with contextlib.suppress(InputError):
            settings_from(Document("the defaults"), [*kept, override], whole=False)
            kept.append(override)
    return settings_from(Document("the defaults"), kept, whole=False)


def tell(source: SettingsSource, command: str) -> dict[str, Any]:
    """Send the daemon a command. It may well be running on while its settings file is half edited."""
    return ask(socket_path(salvage_settings(source).daemon), command, patience_s=3)


def stop(settings: Settings) -> None:
    """End the pulses until `resume`, with or without a daemon. Raises unless that is sure."""
    _stop(settings, releasing=False)


def resume(source: SettingsSource) -> dict[str, Any] | None:
    """The daemon's status, or None if a stop was lifted while none was running."""
    try:
        return tell(source, "resume")
    except NotRunning:
        if not (mark := StopMark(socket_path(salvage_settings(source).daemon))).is_set():
            raise
        mark.clear()
        return None


def release(settings: Settings) -> bool:
    """End every pulse, stop any daemon, and return whether there was one. Raises if one may drive on.

    With no daemon it marks no stop, because systemd runs it before each restart.
    """
    return _stop(settings, releasing=True) is not _Answer.NO_DAEMON


def _stop(settings: Settings, *, releasing: bool) -> _Answer:
    """The chip is turned off whatever else has failed, and only then is any doubt reported."""
    answer, doubts = _Answer.UNCONFIRMED, list[str]()
    with _noting(doubts):
        answer = _tell_to_stop(socket_path(settings.daemon), bind_next=not releasing)
    if answer is _Answer.CONFIRMED and not releasing:
        return answer
    try:
        _turn_off(settings, answer)
    except EmghandError as error:
        if answer is _Answer.NO_DAEMON and not releasing:
            doubts.append("No daemon is running. One that starts will stay stopped until `emghand resume`.")
        raise EmghandError("\n".join([str(error), *doubts])) from error
    with _noting(doubts):
        # Only the hand's own lock shows a daemon that is starting, or one that listens somewhere else.
        deadline = time.monotonic() + STARTING_S
        while answer is _Answer.NO_DAEMON and open_driver(settings).is_claimed():
            if time.monotonic() > deadline:
                raise EmghandError("Another emghand is driving this hand. Stop it as its own user, with its settings.")
            time.sleep(0.05)
            answer = _tell_to_stop(socket_path(settings.daemon), bind_next=False)
    if doubts:
        warning = "The pulses were turned off, but this stop may not last: cut the servo power."
        raise EmghandError(" ".join([warning, *doubts]))
    return answer


@contextlib.contextmanager
def _noting(doubts: list[str]) -> Iterator[None]:
    try:
        yield
    except (EmghandError, OSError) as error:
        doubts.append(str(error))


def _tell_to_stop(socket: Path, *, bind_next: bool) -> _Answer:
    """A daemon that does not confirm it finds the mark when it wakes, and so does one that takes its place."""
    try:
        ask(socket, "stop", ANSWER_S)
    except NotRunning:
        if bind_next:
            StopMark(socket).set()
            if misses_the_service(socket):
                raise EmghandError(f"The service would not see it when it starts. {JOIN_THE_GROUP}") from None
        return _Answer.NO_DAEMON
    except NotAllowed:
        with contextlib.suppress(EmghandError):
            StopMark(socket).set()
        raise
    except EmghandError:
        StopMark(socket).set()
        return _Answer.UNCONFIRMED
    return _Answer.CONFIRMED


def _turn_off(settings: Settings, answer: _Answer) -> None:
    """The pins are tried whatever becomes of the bus."""
    try:
        if answer is _Answer.CONFIRMED and not settings.hand.on_i2c:
            return  # on a serial line, a second talker would only garble the first
        # A daemon that did not answer may be frozen in the middle of a write, which it would finish when it woke.
        with contextlib.closing(open_driver(settings, urgent=True)) as driver:
            if not driver.off(lock=answer is _Answer.UNCONFIRMED):
                raise EmghandError(STILL_ON)
    finally:
        try:
            Pins(settings.gpio)
        except EmghandError as error:
            if not (answer is _Answer.CONFIRMED and isinstance(error, PinsHeld)):  # then it has lifted OE itself
                log.warning("%s", error)


def _scan(path: Path | None, place: Path | None) -> list[str]:
    """Looks for the keys line by line, since the file may not be YAML any more. Paths start from beside `place`."""
    if path is None or place is None:
        return []
    try:
        text = read_text(path)
    except InputError:
        text = path.read_bytes()[: 2**18].decode(errors="replace") if path.is_file() else ""
    text, found = re.sub(r"(?m)(^|\s)#.*", "", text), []
    for name in NEEDED:
        section, key = name.split(".")
        # A key that has slipped out of its section is still itself, unless another section has one of that name.
        within = _lines_of(section, text) if _sections_with(key) > 1 else text
        if match := re.search(rf"""\b{key}["']?:[ \t]*["']?([^,}}"'\n]+)""", within):
            value = match[1].strip()
            is_path = (section, key) in PATH_KEYS and value not in ("null", "~")
            found.append(f"{name}={place.absolute().parent / value if is_path else value}")
    return found


def _sections_with(key: str) -> int:
    return sum(key in getattr(field.annotation, "model_fields", ()) for field in Settings.model_fields.values())


def _lines_of(section: str, text: str) -> str:
    """From each heading of that name to the next section, or to a heading that is misspelt."""
    any_heading = rf"""(?<![\w./-])(?:{"|".join(Settings.model_fields)})["']?[:.]|^\w+[ \t]*(?::[ \t]*(?:\{{|$)|$)"""
    own_heading = rf"""(?<![\w./-]){section}(?:["']?[:.]|[ \t]*$)"""
    after = re.split(own_heading, text, flags=re.MULTILINE)[1:]
    return "\n".join(re.split(any_heading, part, maxsplit=1, flags=re.MULTILINE)[0] for part in after)
