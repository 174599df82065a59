"""emghand setup"""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.printing import progress_bar
from emghand.cli.settings_options import settings_options
from emghand.errors import InputError
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option(
    "--style", type=click.Choice(["velocity", "pose", "position"]), help="[default: ask, or velocity off a terminal]"
)
@click.option(
    "--control",
    type=click.Choice(["one_site", "two_sites", "model"]),
    help="[default: ask, or the suggested one off a terminal]",
)
@settings_options
def command(style: Any, control: Any, source: "SettingsSource") -> None:
    """From a plugged-in board to a moving hand: find it, measure the muscles, choose a style, and save."""
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting import setup
    from emghand.fitting.settings_editor import with_a_file
    from emghand.ipc.running import source_in_use

    source = source_in_use(with_a_file(source))
    with prompt_view(source.load()) as show:
        proposal = setup.propose(source, show)
    board = proposal.board
    found = f"Found {board.described}: {board.protocol}, {board.signal} at {board.working_rate:g} Hz."
    for line in (found, *proposal.notes, proposal.text):
        click.echo(printable(line))
    if control and control not in proposal.controls:
        raise InputError(f"These sensors allow only --control {' or '.join(proposal.controls)}. Run it again so.")
    control = control or _choose("Control", {name: setup.CONTROLS[name] for name in proposal.controls})
    style = style or _choose("Style", setup.STYLES)
    if control == "model":
        with progress_bar("Training") as progress:
            done = setup.accept(source, proposal, style, control, progress)
    else:
        done = setup.accept(source, proposal, style, control)
        sites = proposal.two_sites if control == "two_sites" and proposal.two_sites else proposal.one_site
        click.echo(f"The hand {sites.described()}.")
    for line in (*done.advice, f"Saved in {source.path}, with the {style} style.", *done.usage, done.applied.text):
        click.echo(printable(line))


def _choose(what: str, choices: Mapping[Any, str]) -> str:
    """The first is the default, and is taken without asking if there is no other or nobody to ask."""
    names = list(choices)
    if len(names) == 1 or not sys.stdin.isatty():
        return str(names[0])
    for number, name in enumerate(names, 1):
        click.echo(f"  {number}. {name}: {choices[name]}")
    return str(names[click.prompt(what, default=1, type=click.IntRange(1, len(names))) - 1])
