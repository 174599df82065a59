"""emghand reload"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@settings_options
def command(source: "SettingsSource") -> None:
    """Have the running hand read its settings and its model again. If it refuses, it keeps the old ones."""
    from emghand.ipc.client import ask
    from emghand.ipc.paths import socket_path

    used = ask(socket_path(source.load().daemon), "reload").get("settings") or {}
    click.echo(printable(f"The running hand has read {used.get('file') or 'its settings'} again, and any model."))
