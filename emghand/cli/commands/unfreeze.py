"""emghand unfreeze"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@settings_options
def command(source: "SettingsSource") -> None:
    """Let the muscles move the hand again."""
    from emghand.ipc.stopping import tell

    tell(source, "unfreeze")
    click.echo("Unfrozen.")
