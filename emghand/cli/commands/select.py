"""emghand select"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.argument("grip", required=False)
@running_hand_options
def command(grip: str | None, source: "SettingsSource") -> None:
    """Choose the grip that closing will make: GRIP, or else the next one."""
    from emghand.history.kept_settings import usable_settings
    from emghand.ipc.client import Client
    from emghand.ipc.paths import socket_path

    with Client(socket_path(usable_settings(source).daemon)) as client:
        click.echo(printable(f"The grip is now {client.ask('select', grip=grip)['selected_grip']}."))
