"""emghand access-point"""

import click

from emghand.cli.idle_flags import refuse
from emghand.cli.qr_view import print_qr
from emghand.text import printable
from emghand.web import addresses


@click.command()
@click.option("--on", is_flag=True, help="From now on, start it whenever no known network is in reach.")
@click.option("--off", is_flag=True, help="Remove it, and its password.")
@click.option("--name", help="What phones call the network. [default: the Pi's name]")
def command(on: bool, off: bool, name: str | None) -> None:
    """Give the Pi a Wi-Fi network of its own, for away from home. With no flag, show how to join it. It needs sudo."""
    from segno import helpers

    from emghand.web import access_point

    if not on:
        refuse("only --on names the network", "name")
    if on and off:
        raise click.UsageError("Give --on or --off, and not both.")
    if off:
        access_point.turn_off()
    own = addresses.own_name().removesuffix(".local")[:32]
    if (network := access_point.turn_on(name, own) if on else access_point.present()) is None:
        click.echo("The access point is off. To turn it on, run: sudo emghand access-point --on")
        return
    print_qr(helpers.make_wifi(network.ssid, network.password, "WPA"))
    click.echo(printable(f"Scan this to join {network.ssid}. Its password is {network.password}"))
    click.echo("The Pi starts this network when none that it knows is in reach.")
    click.echo(f"On it, the page is at {addresses.page_address(access_point.ADDRESS, addresses.SERVICE_PORT)}")
    click.echo(f"To pair a phone for that address, run: emghand pair --address {access_point.ADDRESS}")
