"""emghand pair"""

from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import refuse
from emghand.cli.qr_view import print_qr
from emghand.cli.settings_options import offline_settings_options
from emghand.errors import InputError
from emghand.text import printable
from emghand.web import addresses

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.web.pairing import Pairings

UNENCRYPTED = (
    "The page's traffic is not encrypted. On a shared network, someone who can read it can copy a phone's pairing, "
    "and move or stop the hand. Use the hand's own access point or a home network, and revoke a phone that is lost."
)


@click.command()
@click.option("--name", help="What to call the phone. A listed name pairs that phone again. [default: its kind]")
@click.option("--address", help="The Pi's IP address, for a phone that cannot find it by name. [default: NAME.local]")
@click.option("--port", type=click.IntRange(1, 65535), help="The page's. [default: the service's, if it is installed]")
@click.option("--list", "listing", is_flag=True, help="List the paired phones.")
@click.option("--revoke", metavar="NUMBER|all", help="Shut a phone out, at once.")
@offline_settings_options
def command(
    name: str | None, address: str | None, port: int | None, listing: bool, revoke: str | None, source: "SettingsSource"
) -> None:
    """Show a QR code that lets one phone use the page from now on."""
    if listing or revoke is not None:
        refuse("--list and --revoke pair no phone", "name", "address", "port")
    pairings = _pairings(source)
    if revoke is not None:
        _revoke(pairings, revoke)
    if listing:
        lines = [f"{phone.number:3}  {phone.paired}  {printable(phone.name)}" for phone in pairings.phones()]
        click.echo("\n".join(lines) or "No phone is paired.")
    if revoke is None and not listing:
        _invite(pairings, name, (address or addresses.own_name()).lower(), port)


def _pairings(source: "SettingsSource") -> "Pairings":
    from emghand.ipc.client import JOIN_THE_GROUP
    from emghand.ipc.paths import SERVICE_DATA, data_dir
    from emghand.web.pairing import Pairings

    daemon = source.load().daemon
    if addresses.SERVICE_UNIT.exists() and not daemon.data_dir and data_dir(daemon) != SERVICE_DATA:
        raise InputError(f"This user may not write to {SERVICE_DATA}, where the page looks. {JOIN_THE_GROUP}")
    return Pairings(data_dir(daemon))


def _revoke(pairings: "Pairings", which: str) -> None:
    if which == "all":
        pairings.revoke_all()
        click.echo("No phone is paired now.")
    elif which.isdecimal() and len(which) < 10:
        click.echo(f"{printable(pairings.revoke(int(which)).name)} is no longer paired.")
    else:
        raise InputError("--revoke takes `all`, or a phone's number from `emghand pair --list`.")


def _invite(pairings: "Pairings", name: str | None, host: str, port: int | None) -> None:
    import segno

    if not addresses.names_this_machine(host):
        raise InputError(f"The page would refuse the name {host!r}. Give an IP address, as `hostname -I` shows.")
    if name is not None and not 0 < len(name) <= 60:
        raise InputError("--name needs 1 to 60 characters.")
    installed = addresses.SERVICE_UNIT.exists()
    page = addresses.page_address(host, port or (addresses.SERVICE_PORT if installed else addresses.USUAL_PORT))
    # After the #, the code is never part of a request's address, and a camera app's preview cannot spend it.
    link = f"{page}pair#{pairings.invite(name)}"
    print_qr(segno.make_qr(link))
    click.echo(f"Scan this with the phone, on the same network as the Pi, or open:\n{link}")
    click.echo(f"It pairs one phone, within 10 minutes. From then on, the page is at {page}\n\n{UNENCRYPTED}")
    if not installed:
        click.echo("\nThe page is not installed as a service here, so keep `emghand web` running.")
