"""emghand train"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.output import progress_bar, score_line
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, settings_options
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="REC...", nargs=-1, required=True, type=RECORDING)
@click.option("--output", "-o", required=True, type=FILE, help="The model file to write.")
@click.option("--features", metavar="A,B", help="Features in place of the default; `classic` is the usual nine.")
@recording_options
@settings_options
def command(
    paths: tuple[Path, ...],
    output: Path,
    features: str | None,
    reading: "ReadOptions",
    source: "SettingsSource",
) -> None:
    """Fit a model to labelled recordings."""
    from emghand.control.model import save_model
    from emghand.dsp.features import FeatureSpec, classic
    from emghand.training.train import train

    source.load()
    refuse_overwriting(output, *paths)
    specs = [FeatureSpec(name=name.strip()) for name in features.split(",")] if features else None
    recordings = open_recordings(paths, reading)
    with progress_bar("Training") as progress:
        trained = train(recordings, classic.CLASSIC if features == "classic" else specs, progress)
    save_model(trained.model, output)
    manifest, signal = trained.model.manifest, trained.model.manifest.signal
    click.echo(printable(f"Wrote {output}: {', '.join(manifest.gestures)}"))
    click.echo(f"{signal.channels} {signal.kind} channels at {signal.rate:g} Hz")
    click.echo(f"Rest threshold {manifest.rest_threshold:.3g}")
    if trained.held_out:
        click.echo(f"On held-out repetitions, {score_line(trained.held_out.summary())}")
    for line in trained.advice:
        click.echo(printable(line))
