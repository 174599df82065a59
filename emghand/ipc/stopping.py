"""Reaching the daemon and turning the hand off, even when the settings are broken."""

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
from emghand.ipc.client import ask
from emghand.ipc.paths import socket_path

log = logging.getLogger(__name__)

NEEDED = ("hand.driver", "hand.log", "hand.i2c_bus", "hand.address", "daemon.socket", "gpio.output_enable", "gpio.grip")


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


def release(settings: Settings) -> None:
    """End every pulse. Each step is tried whatever became of the one before."""
    heard = False
    with contextlib.suppress(EmghandError, OSError):
        heard = bool(ask(socket_path(settings.daemon), "stop", patience_s=0.5))  # or it would start them again
    try:
        Pins(settings.gpio)
    except PinsHeld as error:
        if not heard:  # a daemon that heard the stop lifts OE itself
            log.warning("%s", error)
    except EmghandError as error:
        log.warning("%s", error)
    if not turn_off(open_bus(settings.hand), settings.hand.address):
        raise EmghandError(STILL_ON)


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
