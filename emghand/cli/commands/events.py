"""emghand events"""

import json
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import offline_settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.history.events import Event


@click.command()
@click.option("--last", type=click.IntRange(1), default=20, show_default=True, help="How many to show.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@offline_settings_options
def command(last: int, as_json: bool, source: "SettingsSource") -> None:
    """List what the hand did and why, with the newest last: each grip, opening, fault, freeze, stop and change."""
    from emghand.history.events import read_events
    from emghand.ipc.paths import data_dir
    from emghand.ipc.running import source_in_use
    from emghand.ipc.stopping import salvage_settings

    events = read_events(data_dir(salvage_settings(source_in_use(source)).daemon), last)
    if as_json:
        click.echo(json.dumps([event.model_dump() | {"words": event.words} for event in events], indent=2))
    else:
        click.echo(
            "\n".join(printable(line) for event in events for line in _lines(event)) or "There are no events yet."
        )


def _lines(event: "Event") -> list[str]:
    more = [event.detail] if event.detail else []
    if event.level is not None and event.threshold is not None:
        levels = ", ".join(f"{level:g}" for level in event.levels)
        more.append(
            f"{event.grip}, {event.closure or 0:.0%} closed; saw {event.guess} at level {event.level:g} "
            f"(threshold {event.threshold:g}); channels {levels}"
        )
    return [f"{event.time[:19].replace('T', ' ')}  {event.words}", *(" " * 21 + line for line in more)]
