"""emghand train"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.model_summary import print_model
from emghand.cli.printing import progress_bar, score_line
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, offline_settings_options
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="REC...", nargs=-1, required=True, type=RECORDING)
@click.option("--output", "-o", required=True, type=FILE, help="The model file to write.")
@click.option("--recipe", metavar="NAME", help="A published method from `emghand recipes`, or a recipe file.")
@click.option("--features", metavar="A,B", help="Features in place of the default; `classic` is the usual nine.")
@recording_options
@offline_settings_options
def command(
    paths: tuple[Path, ...],
    output: Path,
    recipe: str | None,
    features: str | None,
    reading: "ReadOptions",
    source: "SettingsSource",
) -> None:
    """Fit a model to labelled recordings."""
    from emghand.fitting.saved_models import saving_to
    from emghand.recordings.folders import list_files
    from emghand.study.data.feature_table import parse_features
    from emghand.study.method.scaling import feature_specs

    settings = source.load()
    refuse_overwriting(output, *list_files(paths), *([Path(recipe)] if recipe else []))
    steps = None if features is None else parse_features(features)
    if recipe in (None, "default"):
        from emghand.training.train import train

        recordings = open_recordings(paths, reading)
        with progress_bar("Training") as progress:
            trained = train(recordings, feature_specs(steps) if steps else None, progress, settings.ignore_label)
    else:
        from emghand.study.method.recipe_files import load_recipe
        from emghand.study.models.train_recipe import train_recipe

        method, recordings = load_recipe(str(recipe)), open_recordings(paths, reading)
        with progress_bar("Training") as progress:
            trained = train_recipe(
                method.but(features=steps or method.features),
                recordings,
                settings.control,
                progress,
                settings.ignore_label,
            )
    with saving_to(source, output, "training") as save:
        told = save(trained.model)
    print_model(trained.model.manifest, output)
    if trained.held_out:
        click.echo(f"On held-out repetitions, {score_line(trained.held_out.summary())}")
    for line in (*trained.advice, *told):
        click.echo(printable(line))
