"""emghand replay"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, model_option, settings_options
from emghand.files import refuse_overwriting, write_text
from emghand.text import REST, printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=RECORDING)
@model_option
@click.option("--decisions", type=FILE, help="Write every decision to this CSV file.")
@recording_options
@settings_options
def command(path: Path, decisions: Path | None, reading: "ReadOptions", source: "SettingsSource") -> None:
    """Run the controller over a recording, and list what the hand would do."""
    from emghand.control.decision_table import HEADER, decision_rows
    from emghand.control.loading import load_controller
    from emghand.training.replay import replay

    control = source.load().control
    controller = load_controller(control)
    timed = replay(open_recordings([path], reading)[0], controller)
    if decisions:
        refuse_overwriting(decisions, path, control.model)
        write_text(decisions, HEADER + decision_rows(timed))
    gesture = REST
    for time_s, decision in timed:
        if decision.gesture != gesture:
            gesture = decision.gesture
            click.echo(f"{time_s:8.2f} s  {printable(gesture)}")
