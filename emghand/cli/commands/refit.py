"""emghand refit"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import progress_bar
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, model_option, settings_options
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="REC...", nargs=-1, required=True, type=RECORDING)
@model_option
@click.option("--output", "-o", type=FILE, help="The model file to write. [default: the model, keeping a copy]")
@recording_options
@settings_options
def command(paths: tuple[Path, ...], output: Path | None, reading: "ReadOptions", source: "SettingsSource") -> None:
    """Adapt a model to today's electrodes, from one repetition of each grip."""
    from emghand.control.model import load_model, replace_model
    from emghand.recordings.folders import list_files
    from emghand.training.refit import refit, refit_findings

    original = source.load().control.model
    output = output or original
    refuse_overwriting(output, *list_files(paths))
    model, recordings = load_model(original), open_recordings(paths, reading)
    with progress_bar("Refitting") as progress:
        refitted = refit(model, recordings, progress)
    kept = replace_model(refitted, output) or original
    for finding in refit_findings(refitted):
        click.echo(finding)
    click.echo(printable(f"Wrote {output}: {', '.join(refitted.manifest.gestures)}"))
    click.echo(printable(f"The old model is kept as {kept}"))
