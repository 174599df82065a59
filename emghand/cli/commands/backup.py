"""emghand backup"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import FILE, offline_settings_options
from emghand.files import atomic_write
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--output", "-o", type=FILE, help="The new zip file. [default: a dated one in this folder]")
@offline_settings_options
def command(output: Path | None, source: "SettingsSource") -> None:
    """Write the settings, the models, their history and the recordings to one zip file. It holds no secret."""
    from emghand.fitting.backup import back_up, dated_name

    with atomic_write(output := output or Path(dated_name()), overwrite=False) as file:
        holds = back_up(source, file)
    click.echo(printable(f"Wrote {output}: {holds}. Paired phones are left out."))
