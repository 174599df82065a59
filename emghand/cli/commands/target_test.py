"""emghand target-test"""

import json
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import figure, print_table
from emghand.cli.score_view import print_scores
from emghand.cli.settings_options import model_option, running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--rounds", type=click.IntRange(1, 50), default=3, show_default=True, help="Targets for each grip.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@model_option
@running_hand_options
def command(rounds: int, as_json: bool, source: "SettingsSource") -> None:
    """Time how fast the wearer reaches a grip and a closure, and stays there. Not for the pose style."""
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.jogging import some_daemon
    from emghand.fitting.scores import keep_score
    from emghand.fitting.target_test import target_test
    from emghand.ipc.client import Client
    from emghand.ipc.running import source_in_use

    settings = source_in_use(source).load()
    with some_daemon(source, needs_model=True) as socket, Client(socket) as client, prompt_view(settings) as show:
        result = target_test(client, settings, rounds, show)
    scores = keep_score(settings, "target", result)
    if as_json:
        click.echo(json.dumps(result, indent=2))
        return
    rows = [
        [name, figure(row["completion_rate"]), figure(row["completion_s"], 2), figure(row["overshoots"], 2)]
        for name, row in [*result["grips"].items(), ("all", result)]
    ]
    print_table([["", "completion rate %", "completion time s", "overshoots"], *rows])
    print_scores(scores)
