"""emghand reload"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import given
from emghand.cli.settings_options import running_hand_options
from emghand.errors import InputError
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--confirm", is_flag=True, help="Accept settings that have lost their whole `servos:` section.")
@running_hand_options
def command(confirm: bool, source: "SettingsSource") -> None:
    """Have the running hand read its settings and its model again. If it refuses, it keeps the old ones."""
    from emghand.history.kept_settings import usable_settings
    from emghand.ipc.client import Client
    from emghand.ipc.paths import socket_path

    with Client(socket_path(usable_settings(source).daemon)) as client:
        file = client.ask("status")["settings"]["file"]
        if given("config") and source.path and not (file and source.path.resolve() == Path(file).resolve()):
            raise InputError(
                f"The running hand reads {file or 'no settings file'}. To use {source.path}, start it with that."
            )
        client.ask("reload", confirm=confirm)
    click.echo(printable(f"The running hand has read {file or 'its settings'} again, and any model."))
