"""emghand release"""

from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import BOARD, refuse
from emghand.cli.settings_options import settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@settings_options
def command(source: "SettingsSource") -> None:
    """Turn every pulse off, with or without a daemon, and even with broken settings."""
    from emghand.ipc.stopping import release, salvage_settings

    had_daemon = release(salvage_settings(source))
    click.echo("The pulses are off.")
    if not had_daemon:
        click.echo("No daemon is running. To keep the next one from moving the hand, run `emghand stop`.")
    refuse("a release does not read the board", *BOARD)
