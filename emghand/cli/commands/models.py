"""emghand models"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import print_table
from emghand.cli.settings_options import model_option, settings_options
from emghand.text import REST, printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.fitting.model_history import Entry


@click.command()
@click.option("--back", is_flag=True, help="Go back to the model that the current one replaced.")
@click.option("--use", "name", metavar="NAME", help="Use a model from the list, or any model file.")
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
@model_option
@settings_options
def command(back: bool, name: str | None, as_json: bool, source: "SettingsSource") -> None:
    """List the wearer's models, with when and how each was made, or go back to one. None is ever deleted."""
    from emghand.fitting import model_history
    from emghand.fitting.settings_editor import source_in_use

    if back and name:
        raise click.UsageError("Give --back or --use, and not both.")
    source = source_in_use(source)
    if back:
        click.echo(printable(model_history.go_back(source).text), err=as_json)
    elif name and Path(name).is_file():
        click.echo(printable(model_history.use_file(source, Path(name)).text), err=as_json)
    elif name:
        click.echo(printable(model_history.use_model(source, name).text), err=as_json)
    entries = model_history.history(source.load())
    if as_json:
        click.echo(json.dumps(list(map(asdict, entries)), indent=2))
    elif entries:
        print_table([["", "name", "made", "how", "grips"], *map(_row, entries)], left=5)
    else:
        click.echo("There is no model yet. Make one with `emghand record` and `emghand train`.")


def _row(entry: "Entry") -> list[str]:
    mark = "in use" if entry.in_use else "--back" if entry.previous else "never used" if entry.unused else ""
    grips = ", ".join(gesture for gesture in entry.gestures if gesture != REST)
    return [mark, entry.name, entry.made[:16].replace("T", " "), entry.how, grips]
