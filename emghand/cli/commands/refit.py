"""emghand refit"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import progress_bar
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, model_option, settings_options
from emghand.files import refuse_overwriting
from emghand.ipc.priority import give_way_to_the_hand
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="[REC]...", nargs=-1, type=RECORDING)
@click.option("--guided", is_flag=True, help="No file: the hand shows each grip, and the wearer copies it.")
@model_option
@click.option("--output", "-o", type=FILE, help="The model file to write. [default: the model, keeping a copy]")
@recording_options
@settings_options
def command(
    paths: tuple[Path, ...], guided: bool, output: Path | None, reading: "ReadOptions", source: "SettingsSource"
) -> None:
    """Adapt the hand to today's electrodes, from one repetition of each grip in a recording, or --guided."""
    if guided == bool(paths) or (guided and output):
        raise click.UsageError("Give either recordings, or --guided with no recording and no --output.")
    if guided:
        _guided(source)
    else:
        _from_recordings(paths, output, reading, source)


def _guided(source: "SettingsSource") -> None:
    give_way_to_the_hand()  # before the imports, which take a Pi seconds
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.guided_refit import guided_refit

    with prompt_view(source.load()) as show:
        done = guided_refit(source, show)
    score = f"Right in the second round: {done.before:.0f} % before, and {done.after:.0f} % after."
    for line in (*done.advice, score, done.text):
        click.echo(printable(line))


def _from_recordings(
    paths: tuple[Path, ...], output: Path | None, reading: "ReadOptions", source: "SettingsSource"
) -> None:
    from emghand.control.model import load_model, replace_model
    from emghand.fitting.applying import apply_saved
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
    click.echo(printable(apply_saved(source, output).text))
