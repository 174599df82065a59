"""The options of every command that reads settings."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.idle_flags import BOARD, given, refuse
from emghand.errors import InputError

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

FILE = click.Path(dir_okay=False, path_type=Path)

model_option = click.option("--model", type=FILE, help="The model file, in place of control.model.")
# For a command that works on the file itself, whether or not the hand is using a model.
model_file_option = click.option("--model", "model_file", type=FILE, help="The model file, in place of control.model.")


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
        if model := arguments.pop("model", None) or arguments.pop("model_file", None):
            overrides += (f"control.model={model.absolute()}",)
        source = SettingsSource(config or find_config(), overrides)
        if given("model"):
            require_model_used(source)
        function(source=source, **arguments)

    return wrapper


def offline_settings_options(function: Callable[..., None]) -> Callable[..., None]:
    """The same, for a command that never opens the board's port."""

    @functools.wraps(function)
    def wrapper(**arguments: Any) -> None:
        refuse("this command does not read the board", *BOARD)
        function(**arguments)

    return settings_options(wrapper)


def running_hand_options(function: Callable[..., None]) -> Callable[..., None]:
    """The same, for a command that works through the running hand, whose settings it cannot override."""

    @functools.wraps(function)
    def wrapper(source: "SettingsSource", **arguments: Any) -> None:
        from emghand.ipc.running import require_in_effect

        require_in_effect(source)
        function(source=source, **arguments)

    return settings_options(wrapper)


def require_model_used(source: "SettingsSource") -> None:
    with contextlib.suppress(InputError):  # the command itself reports settings that do not load
        if not source.load().control.needs_model:
            raise click.UsageError("Direct control has no model. Leave out --model, or add --set control.mode=pattern.")
