"""emghand import-model"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.model_summary import print_model
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options, refuse_reading
from emghand.cli.settings_options import FILE, offline_settings_options
from emghand.errors import InputError
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("network", metavar="X.tflite", type=FILE)
@click.option("--recipe", required=True, metavar="NAME", help="The recipe, or recipe file, that made its inputs.")
@click.option("--gestures", required=True, metavar="A,B,C", help="The gesture of each output, in order.")
@click.option("--scaler", type=FILE, help="Its scaler, as JSON.")
@click.option(
    "--fit-scaler",
    "paths",
    multiple=True,
    metavar="REC",
    type=RECORDING,
    help="Take the scaler, rate and rest threshold from a recording. Repeat it for several.",
)
@click.option("--output", "-o", required=True, type=FILE, help="The model file to write.")
@recording_options
@offline_settings_options
def command(
    network: Path,
    recipe: str,
    gestures: str,
    scaler: Path | None,
    paths: tuple[Path, ...],
    output: Path,
    reading: "ReadOptions",
    source: "SettingsSource",
) -> None:
    """Make a model from a .tflite network that was trained elsewhere."""
    from emghand.fitting.saved_models import saving_to
    from emghand.recordings.folders import list_files
    from emghand.study.importing.wrap_network import import_model
    from emghand.study.method.recipe_files import load_recipe

    if scaler and paths:
        raise InputError("--scaler and --fit-scaler both give the scaler. Use one of them.")
    if not paths:
        refuse_reading("there is no --fit-scaler recording to read", "rate", "signal", "channels")
    refuse_overwriting(output, network, Path(recipe), *list_files(paths), *filter(None, [scaler]))
    method, recordings = load_recipe(recipe), open_recordings(paths, reading) if paths else []
    model, notes = import_model(network, method, gestures.split(","), reading, scaler, recordings)
    with saving_to(source, output, "an import") as save:
        told = save(model)
    print_model(model.manifest, output)
    for note in (*notes, *told):
        click.echo(printable(note))
