"""Stopping the hand and making the stop last, even when the daemon hangs or the settings are broken."""

import contextlib
import logging
import re
from pathlib import Path
from typing import Any

from emghand.config.document import Document, read_text
from emghand.config.loading import SettingsSource, settings_from
from emghand.config.settings import Settings
from emghand.errors import EmghandError, InputError
from emghand.hand.bus import open_bus
from emghand.hand.gpio import Pins, PinsHeld
from emghand.hand.servo_board import STILL_ON, turn_off
from emghand.ipc.client import NotRunning, ask
from emghand.ipc.paths import socket_path

log = logging.getLogger(__name__)

NEEDED = ("hand.driver", "hand.log", "hand.i2c_bus", "hand.address", "daemon.socket", "gpio.output_enable", "gpio.grip")


BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
ANSWER_S = 0.5  # a healthy daemon answers a stop in milliseconds, and every wait here keeps the servos pulling


class StopMark:
    """A file beside the socket. It names the boot, so a power cycle ends a stop even if the file is on a disk."""

    def __init__(self, socket: Path) -> None:
        self._path = Path(f"{socket}.stopped")

    def is_set(self) -> bool:
        try:
            return self._path.read_text() in ("", _boot())  # it is empty if the disk was full
        except FileNotFoundError:
            return False
        except (OSError, ValueError):
            return True

    def set(self) -> None:
        try:
            if not self.is_set():
                self._path.unlink(missing_ok=True)
                self._path.touch()
                self._path.chmod(0o664)
                self._path.write_text(_boot())
        except OSError as error:
            log.warning("Cannot write %s (%s), so a restart may end this stop.", self._path, error.strerror)

    def clear(self) -> None:
        try:
            self._path.unlink(missing_ok=True)
        except OSError as error:
            raise EmghandError(f"Cannot lift the stop: {error.strerror}. Remove {self._path} as root.") from error


def _boot() -> str:
    return BOOT_ID.read_text() if BOOT_ID.exists() else ""


def salvage_settings(source: SettingsSource) -> Settings:
    """The settings or, if they do not load, the defaults with whatever still says where the hand is."""
    try:
        return source.load()
    except InputError as error:
        log.warning("Using only what can be read of the settings. %s", error)
    kept: list[str] = []
    for override in [*_scan(source.path), *source.overrides]:
        with contextlib.suppress(InputError):
            settings_from(Document("the defaults"), [*kept, override])
            kept.append(override)
    return settings_from(Document("the defaults"), kept)


def tell(source: SettingsSource, command: str) -> dict[str, Any]:
    """Send the daemon a command. It may well be running on while its settings file is half edited."""
    return ask(socket_path(salvage_settings(source).daemon), command, patience_s=3)


def stop(settings: Settings) -> None:
    """End the pulses until `resume`. Raises NotRunning, having done nothing, if there is no daemon."""
    if not _daemon_stops(settings):
        _turn_off(settings)


def resume(source: SettingsSource) -> dict[str, Any] | None:
    """The daemon's status, or None if a stop was lifted while none was running."""
    try:
        return tell(source, "resume")
    except NotRunning:
        if not (mark := StopMark(socket_path(salvage_settings(source).daemon))).is_set():
            raise
        mark.clear()
        return None


def release(settings: Settings) -> None:
    """End every pulse. With no daemon it marks no stop, because systemd runs it before each restart."""
    heard = False
    with contextlib.suppress(EmghandError, OSError):
        heard = _daemon_stops(settings)  # or it would start them again
    _turn_off(settings, daemon_has_pins=heard)


def _daemon_stops(settings: Settings) -> bool:
    """One that does not confirm it finds the mark when it wakes, and so does one that takes its place."""
    path = socket_path(settings.daemon)
    try:
        ask(path, "stop", ANSWER_S)
    except NotRunning:
        raise
    except EmghandError:
        StopMark(path).set()
        return False
    return True


def _turn_off(settings: Settings, *, daemon_has_pins: bool = False) -> None:
    """The pins are tried whatever becomes of the bus."""
    try:
        if not turn_off(open_bus(settings.hand), settings.hand.address):
            raise EmghandError(STILL_ON)
    finally:
        try:
            Pins(settings.gpio)
        except EmghandError as error:
            if not (daemon_has_pins and isinstance(error, PinsHeld)):  # then it has lifted OE itself
                log.warning("%s", error)


def _scan(path: Path | None) -> list[str]:
    """Looks for the keys line by line, since the file may not be YAML any more."""
    if path is None:
        return []
    try:
        text = read_text(path)
    except InputError:
        text = path.read_bytes()[: 2**18].decode(errors="replace") if path.is_file() else ""
    text, found = re.sub(r"(?m)(^|\s)#.*", "", text), []
    for name in NEEDED:
        if match := re.search(rf"""\b{name.split(".")[1]}["']?:[ \t]*["']?([^,}}"'\n]+)""", text):
            value = match[1].strip()
            is_path = name in ("hand.log", "daemon.socket") and value not in ("null", "~")
            found.append(f"{name}={path.absolute().parent / value if is_path else value}")
    return found
