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
@click.option(
    "--wait", is_flag=True, help="If the files cannot be used, run on the last that could, or wait for a reload."
)
@click.option("--priority", type=click.IntRange(1, 99), help="Take this real-time priority once started.")
@click.option("--confirm", is_flag=True, help="Accept settings that have lost their whole `servos:` section.")
@settings_options
def command(decisions: Path | None, wait: bool, priority: int | None, confirm: bool, source: "SettingsSource") -> None:
    """Run the hand, until SIGTERM or Ctrl-C. SIGHUP reloads the settings and the model."""
    from emghand.daemon.launch import run

    run(source, decisions, wait=wait, confirmed=confirm, priority=priority)
