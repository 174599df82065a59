"""emghand run"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import FILE, model_option, settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@model_option
@click.option("--decisions", type=FILE, help="Write every decision to this CSV file.")
@settings_options
def command(decisions: Path | None, source: "SettingsSource") -> None:
    """Run the hand, until SIGTERM or Ctrl-C."""
    import asyncio

    from emghand.daemon.service import Service

    asyncio.run(Service(source.load(), decisions).run())
