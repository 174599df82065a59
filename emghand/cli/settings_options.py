"""The options of every command that reads settings."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FILE = click.Path(dir_okay=False, path_type=Path)

model_option = click.option("--model", type=FILE, help="The model file, in place of control.model.")


def settings_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds --config and --set, and passes them on as `source`, with any --model folded in."""

    @click.option("--config", type=FILE, help="The settings. [default: ./emghand.yaml, or /etc/emghand's]")
    @click.option("--set", "overrides", multiple=True, metavar="SECTION.KEY=VALUE", help="Override a setting.")
    @functools.wraps(function)
    def wrapper(config: Path | None, overrides: tuple[str, ...], **arguments: Any) -> None:
        from emghand.config.loading import SettingsSource, find_config

        if model := arguments.pop("model", None):
            overrides += (f"control.model={model.absolute()}",)
        function(source=SettingsSource(config or find_config(), overrides), **arguments)

    return wrapper
