"""emghand web"""

import re
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import SETTINGS, refuse
from emghand.cli.settings_options import model_option, settings_options
from emghand.errors import InputError
from emghand.web.addresses import EVERYWHERE, SERVICE_PORT, USUAL_PORT

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"0 picks a free one. [default: {USUAL_PORT}, or {SERVICE_PORT} with --service]",
)
@click.option("--host", help="Any address but loopback needs a token. [default: 127.0.0.1, until `emghand pair`]")
@click.option("--token", envvar="EMGHAND_TOKEN", help="[default: a new one, where one is needed]")
@click.option("--paired-host", default=EVERYWHERE, show_default=True, help="Where to listen for paired phones.")
@click.option("--service", is_flag=True, help="Run as emghand-web.service does: never start a daemon.")
@click.option("--demo", is_flag=True, help="Run on the bench, with a synthetic wearer who follows the prompts.")
@model_option
@settings_options
def command(
    port: int | None,
    host: str | None,
    token: str | None,
    paired_host: str,
    service: bool,
    demo: bool,
    source: "SettingsSource",
) -> None:
    """Serve the page. If no daemon is running, one runs for as long as the page is served."""
    from emghand.ipc.running import require_in_effect
    from emghand.web.server import Listening, serve

    if token and not re.fullmatch(r"[\w-]{12,128}", token, re.ASCII):
        raise InputError("A token needs 12 to 128 letters, digits or hyphens. Leave it out to have one made.")
    if service and (demo or token or host is not None):
        raise InputError("--service lets phones in by `emghand pair` alone. Leave out --demo, --host and any token.")
    if host is not None:
        refuse("--host says where to listen", "paired_host")
    if demo:
        refuse("--demo has settings and a board of its own", *SETTINGS)
        click.echo("The wearer is synthetic and the hand is emulated. Nothing is kept afterwards.", err=True)
    else:
        require_in_effect(source)
    usual = SERVICE_PORT if service else USUAL_PORT
    listening = Listening(usual if port is None else port, host, token or None, paired_host)
    serve(None if demo else source, listening, lambda address: click.echo(f"Open {address}"), service=service)
