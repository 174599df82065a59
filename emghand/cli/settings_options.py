"""The options of every command that reads settings."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(dir_okay=False, path_type=Path)

model_option = click.option("--model", type=FILE, help="The model file, in place of control.model.")


def settings_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds --config, --set, --port and --baud, and passes them on as `source`, with any --model folded in."""
    # A command that serves a page has a --port of its own.
    port_flag = "--serial-port" if "port" in inspect.signature(function).parameters else "--port"

    @click.option("--config", type=FILE, help="The settings. [default: ./emghand.yaml, or /etc/emghand's]")
    @click.option("--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a setting.")
    @click.option(port_flag, "serial_port", metavar="DEVICE", help="The board's port, in place of serial.port.")
    @click.option("--baud", "serial_baud", metavar="N", help="The board's baud rate, in place of serial.baud.")
    @functools.wraps(function)
    def wrapper(config: Path | None, overrides: tuple[str, ...], **arguments: Any) -> None:
        from emghand.config.loading import SettingsSource, find_config

        for key in ("port", "baud"):
            if (value := arguments.pop(f"serial_{key}")) is not None:
                overrides += (f"serial.{key}={value}",)
        if model := arguments.pop("model", None):
            overrides += (f"control.model={model.absolute()}",)
        function(source=SettingsSource(config or find_config(), overrides), **arguments)

    return wrapper
