"""emghand web"""

import re
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import model_option, settings_options
from emghand.errors import InputError

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8765, show_default=True, help="0 picks a free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="Any address but loopback needs a token.")
@click.option("--token", envvar="EMGHAND_TOKEN", help="[default: a new one, where one is needed]")
@click.option("--demo", is_flag=True, help="Run on the bench, with a synthetic wearer who follows the prompts.")
@model_option
@settings_options
def command(port: int, host: str, token: str | None, demo: bool, source: "SettingsSource") -> None:
    """Serve the fitting page. If no daemon is running, one runs for as long as the page is served."""
    from emghand.web.server import serve

    if token and not re.fullmatch(r"[\w-]{12,128}", token, re.ASCII):
        raise InputError("A token needs 12 to 128 letters, digits or hyphens. Leave it out to have one made.")
    if demo:
        click.echo("The wearer is synthetic and the hand is emulated. Nothing is kept afterwards.", err=True)
    serve(None if demo else source, host, port, token, lambda address: click.echo(f"Open {address}"))
