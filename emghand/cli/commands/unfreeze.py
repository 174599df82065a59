"""emghand unfreeze"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@running_hand_options
def command(source: "SettingsSource") -> None:
    """Let the muscles move the hand again."""
    from emghand.ipc.stopping import tell

    tell(source, "unfreeze")
    click.echo("Unfrozen.")
