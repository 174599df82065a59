"""emghand models"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import print_table
from emghand.cli.settings_options import model_file_option, offline_settings_options
from emghand.text import REST, printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.fitting.going_back import Listed


@click.command()
@click.option("--back", is_flag=True, help="Go back to the fitting before this one. Repeat it to go further.")
@click.option("--forward", is_flag=True, help="Undo the last --back.")
@click.option("--use", "name", metavar="NAME", help="Use a fitting or a model from the list, or any model file.")
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
@model_file_option
@offline_settings_options
def command(back: bool, forward: bool, name: str | None, as_json: bool, source: "SettingsSource") -> None:
    """List the hand's fittings, with when and how each was made, or go back to one.

    A fitting is the settings and the model together.
    """
    from emghand.fitting import going_back
    from emghand.fitting.door import open_door
    from emghand.fitting.saved_models import use_model_file
    from emghand.ipc.running import require_in_effect, source_in_use

    if back + forward + bool(name) > 1:
        raise click.UsageError("Give only one of --back, --forward and --use.")
    if back or forward or name:
        require_in_effect(source)
    source = source_in_use(source)
    if back or forward:
        click.echo(printable((going_back.go_back if back else going_back.go_forward)(source).text), err=as_json)
    elif name and Path(name).is_file():
        with open_door(source, "changing the model") as door:
            click.echo(printable(use_model_file(door, Path(name)).text), err=as_json)
    elif name:
        click.echo(printable(going_back.use(source, name).text), err=as_json)
    entries = going_back.listing(source)
    if as_json:
        click.echo(json.dumps(list(map(asdict, entries)), indent=2))
    elif entries:
        print_table([["", "name", "made", "how", "grips"], *map(_row, entries)], left=5)
    else:
        click.echo("There is no model yet. Make one with `emghand record` and `emghand train`.")


def _row(entry: "Listed") -> list[str]:
    marks = {"in use": entry.in_use, "--back": entry.previous, "--forward": entry.next, "never used": entry.unused}
    grips = ", ".join(gesture for gesture in entry.gestures if gesture != REST)
    mark = next((mark for mark, applies in marks.items() if applies), "")
    return [mark, entry.name, entry.made[:16].replace("T", " "), entry.how, grips]
