"""emghand resume"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@running_hand_options
def command(source: "SettingsSource") -> None:
    """Lift a stop or a fault. After a stop, the hand opens slowly.

    It starts once the signal is healthy and the arm is at rest.
    """
    from emghand.ipc.stopping import resume

    status = resume(source)
    if status is None:
        click.echo("The stop is lifted, but no daemon is running.")
    elif status["fault"]:
        click.echo(printable(f"It will resume once this has cleared and the arm is at rest: {status['fault']}"))
    elif status["holding"] and status["state"] == "starting":
        click.echo("Resumed. The hand is opening slowly. Relax the arm to start.")
    elif status["state"] == "running":
        click.echo("The hand is running.")
    else:
        click.echo("Resumed. Relax the arm to start.")
