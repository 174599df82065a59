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
@click.option("--wait", is_flag=True, help="With no usable model, stay up in a fault until a reload brings one.")
@click.option("--priority", type=click.IntRange(1, 99), help="Take this real-time priority once started.")
@settings_options
def command(decisions: Path | None, wait: bool, priority: int | None, source: "SettingsSource") -> None:
    """Run the hand, until SIGTERM or Ctrl-C. SIGHUP reloads the settings and the model."""
    from emghand.daemon.service import run

    run(source, decisions, wait=wait, priority=priority)
