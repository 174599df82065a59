"""emghand stop"""

from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import BOARD, refuse
from emghand.cli.settings_options import settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@settings_options
def command(source: "SettingsSource") -> None:
    """Turn the pulses off at once, until `emghand resume`."""
    from emghand.ipc.stopping import salvage_settings, stop

    stop(salvage_settings(source))
    click.echo("Stopped: the pulses are off until `emghand resume`.")
    refuse("a stop does not read the board", *BOARD)
