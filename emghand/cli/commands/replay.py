"""emghand replay"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.recording_options import RECORDING, open_recording, recording_options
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
@click.option(
    "--play", is_flag=True, help="Then move the hand through the same gestures, in real time, through the daemon."
)
@recording_options
@settings_options
def command(path: Path, decisions: Path | None, play: bool, reading: "ReadOptions", source: "SettingsSource") -> None:
    """Run the controller over a recording, and list what the hand would do."""
    from emghand.control.controller import DECISIONS_HEADER, decision_rows
    from emghand.control.factory import load_controller
    from emghand.training.evaluation import replay

    control = source.load().control
    controller = load_controller(control)
    timed = replay(open_recording(path, reading), controller)
    if decisions:
        refuse_overwriting(decisions, path, control.model)
        write_text(decisions, DECISIONS_HEADER + decision_rows(timed))
    before = [REST, *(decision.gesture for _, decision in timed)]
    changes = [(time_s, d.gesture) for (time_s, d), last in zip(timed, before, strict=False) if d.gesture != last]
    for time_s, gesture in changes:
        click.echo(f"{time_s:8.2f} s  {printable(gesture)}")
    if play:
        from emghand.fitting import jogging

        # The last entry keeps a grip that the recording ends in until that end.
        jogging.play(source, [*changes, (timed[-1][0], REST)] if changes and changes[-1][1] != REST else changes)
