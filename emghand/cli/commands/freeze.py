"""emghand freeze"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@running_hand_options
def command(source: "SettingsSource") -> None:
    """Keep the hand as it is, whatever the muscles do, until `emghand unfreeze`."""
    from emghand.ipc.stopping import tell

    tell(source, "freeze")
    click.echo("Frozen. The hand ignores the muscles until it is unfrozen.")
