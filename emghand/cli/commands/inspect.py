"""emghand inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.output import print_table
from emghand.cli.recording_options import RECORDING, recording_options

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=RECORDING)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@recording_options
def command(path: Path, as_json: bool, reading: "ReadOptions") -> None:
    """Show what a recording holds."""
    from emghand.recordings.reading import read_recording

    recording = read_recording(path, reading)
    facts = {
        "channels": recording.channels,
        "samples": len(recording),
        "sample_rate": recording.rate,
        "signal": recording.kind,
        "gestures": recording.gesture_counts(),
        "warnings": list(recording.warnings),
    }
    if as_json:
        click.echo(json.dumps(facts, indent=2))
    else:
        print_table(list(facts.items()), left=2)
