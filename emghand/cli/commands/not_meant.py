"""emghand not-meant"""

from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--undo", is_flag=True, help="Take back the last one. Repeat it to take back more.")
@running_hand_options
def command(undo: bool, source: "SettingsSource") -> None:
    """Teach the running hand to ignore the contraction that last moved it, unless that is one of your grips."""
    from emghand.fitting import not_meant

    if undo:
        not_meant.undo(source)
        click.echo("Undone: the hand is back on the model before it.")
    else:
        grip = not_meant.ignore_last_grip(source)
        click.echo(
            printable(f"The hand has learnt to ignore the movement that it took for {grip}. --undo takes it back.")
        )
