"""emghand motion-test"""

import json
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import figure, print_table
from emghand.cli.score_view import print_scores
from emghand.cli.settings_options import model_option, running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--rounds", type=click.IntRange(1, 50), default=3, show_default=True, help="Prompts for each grip.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@model_option
@running_hand_options
def command(rounds: int, as_json: bool, source: "SettingsSource") -> None:
    """Time how fast the wearer gets each grip. The hand moves. A running daemon keeps its own model."""
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.jogging import some_daemon
    from emghand.fitting.motion_test import motion_test
    from emghand.fitting.scores import keep_score
    from emghand.ipc.client import Client
    from emghand.ipc.running import source_in_use

    settings = source_in_use(source).load()
    with some_daemon(source, needs_model=True) as socket, Client(socket) as client, prompt_view(settings) as show:
        result = motion_test(client, rounds, show)
    scores = keep_score(settings, "motion", result)
    if as_json:
        click.echo(json.dumps(result, indent=2))
        return
    rows = [
        [name, figure(row["completion_rate"]), figure(row["selection_s"], 2), figure(row["completion_s"], 2)]
        for name, row in [*result["gestures"].items(), ("all", result)]
    ]
    print_table([["", "completion rate %", "selection time s", "completion time s"], *rows])
    print_scores(scores)
