"""emghand convert"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.recording_options import open_recordings, recording_options
from emghand.cli.settings_options import FILE
from emghand.errors import InputError
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=FILE)
@click.option("--output", "-o", required=True, type=FILE, help="The .csv or .csv.gz file to write.")
@recording_options
def command(path: Path, output: Path, reading: "ReadOptions") -> None:
    """Write a recording in emghand's own format, which then opens with no options."""
    from emghand.recordings.formats.file_bytes import suffix_of
    from emghand.recordings.writing import write_recording

    refuse_overwriting(output, path)
    if suffix_of(output) not in (".csv", ".txt", ""):
        raise InputError(f"{output} would hold CSV, whatever its name says. End the name in .csv or .csv.gz.")
    (recording,) = open_recordings([path], reading)
    write_recording(recording, output)
    summary = f"{len(recording)} samples of {recording.channels} {recording.kind} channels at {recording.rate:g} Hz"
    click.echo(printable(f"Wrote {output}: {summary}"), err=not output.is_file())
