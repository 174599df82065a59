"""emghand evaluate"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import figure, print_table, score_line
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import model_option, offline_settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="REC...", nargs=-1, required=True, type=RECORDING)
@model_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@recording_options
@offline_settings_options
def command(paths: tuple[Path, ...], as_json: bool, reading: "ReadOptions", source: "SettingsSource") -> None:
    """Score a model on labelled recordings that it was not trained on."""
    from emghand.config.control import WristSettings
    from emghand.control.factory import load_controller
    from emghand.training.evaluation import evaluate

    # The wrist's gestures are scored like any other.
    control = source.load().control.model_copy(update={"wrist": WristSettings()})
    summary = evaluate(open_recordings(paths, reading), lambda: load_controller(control)).summary()
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    click.echo(score_line(summary))
    if summary["missed"] is not None:
        click.echo(f"No grip at all in {figure(summary['missed'])} % of the attempts")
    click.echo()
    measures = ("precision", "recall", "f1")
    each = [[name, *(figure(row[key], 1) for key in measures)] for name, row in summary["gestures"].items()]
    print_table([["%", "precision", "recall", "F1"], *each])
    click.echo("\nConfusion, in samples: a row for each gesture meant, a column for each taken")
    confusion = summary["confusion"]
    print_table([["", *confusion], *([name, *row.values()] for name, row in confusion.items())])
