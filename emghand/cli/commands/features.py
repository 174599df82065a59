"""emghand features"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.recording_options import RECORDING, open_recording, recording_options
from emghand.cli.settings_options import FILE
from emghand.files import atomic_write, refuse_overwriting

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=RECORDING)
@click.option(
    "--features",
    default="classic",
    show_default=True,
    metavar="A,B",
    help="Such as mav,wl,wamp:threshold=10. `emghand recipes parts` lists them.",
)
@click.option("--window-ms", type=float, default=300, show_default=True, help="The length of a window.")
@click.option("--step-ms", type=float, default=30, show_default=True, help="The time from one window to the next.")
@click.option("--with-gesture", is_flag=True, help="Add a last column: the label of each window's newest sample.")
@click.option("--output", "-o", type=FILE, help="The CSV file to write. [default: standard output]")
@recording_options
def command(
    path: Path,
    features: str,
    window_ms: float,
    step_ms: float,
    with_gesture: bool,
    output: Path | None,
    reading: "ReadOptions",
) -> None:
    """Export a recording's unfiltered features, a row for each window."""
    from emghand.study.data.feature_table import parse_features, table_text

    steps = parse_features(features)
    if output:
        refuse_overwriting(output, path)
    pieces = table_text(open_recording(path, reading), steps, window_ms, step_ms, with_gesture)
    if output is None:
        for piece in pieces:
            click.echo(piece, nl=False)
        return
    with atomic_write(output) as file:
        file.writelines(piece.encode() for piece in pieces)
