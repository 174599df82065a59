"""emghand restore"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import FILE, offline_settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.argument("path", metavar="BACKUP.zip", type=FILE)
@offline_settings_options
def command(path: Path, source: "SettingsSource") -> None:
    """Put a backup in place, whole or not at all. What was there stays in the history."""
    from emghand.fitting.backup import restore

    click.echo(printable(restore(source, path).text))
