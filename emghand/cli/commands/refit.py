"""emghand refit"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import BOARD, given, refuse
from emghand.cli.printing import progress_bar
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options, refuse_reading
from emghand.cli.settings_options import FILE, model_file_option, require_model_used, settings_options
from emghand.files import refuse_overwriting
from emghand.host import require_linux
from emghand.ipc.priority import give_way_to_the_hand
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("paths", metavar="[REC]...", nargs=-1, type=RECORDING)
@click.option("--guided", is_flag=True, help="No file: the hand shows each grip, and the wearer copies it.")
@click.option(
    "--ignore", is_flag=True, help="No file: teach it to keep still for what the arm does in the next minute."
)
@click.option("--grip", metavar="POSE", help="Add or redo this grip alone, and keep the others.")
@model_file_option
@click.option("--output", "-o", type=FILE, help="The model file to write. [default: the model, keeping a copy]")
@recording_options
@settings_options
def command(
    paths: tuple[Path, ...],
    guided: bool,
    ignore: bool,
    grip: str | None,
    output: Path | None,
    reading: "ReadOptions",
    source: "SettingsSource",
) -> None:
    """Adapt the hand to today's electrodes, from one repetition of each grip in a recording, or --guided."""
    if guided + ignore + bool(paths) != 1 or (output and not paths):
        raise click.UsageError("Give recordings, or else --guided or --ignore with no recording and no --output.")
    if ignore:
        refuse("--ignore teaches no grip", "grip")
    lines = _from_recordings(paths, grip, output, reading, source) if paths else _live(source, grip, ignore=ignore)
    for line in lines:
        click.echo(printable(line))


def _live(source: "SettingsSource", grip: str | None, *, ignore: bool) -> list[str]:
    require_linux("A refit of the running hand")
    give_way_to_the_hand()  # before the imports, which take a Pi seconds
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.guided_refit import guided_refit, teach_grip
    from emghand.fitting.lesson import learn_to_ignore
    from emghand.ipc.running import require_in_effect, source_in_use

    refuse_reading("no recording is read")
    require_in_effect(source)
    if given("model_file"):
        require_model_used(source)
    with prompt_view(source_in_use(source).load()) as show:
        if ignore:
            return [learn_to_ignore(source, show).text]
        if grip:
            taught = teach_grip(source, grip, show)
            return [f"Right in the last repetition: {taught.right:.0f} %.", taught.text]
        done = guided_refit(source, show)
    score = f"Right in the second round: {done.before:.0f} % before, and {done.after:.0f} % after."
    return [*done.advice, score, done.text]


def _from_recordings(
    paths: tuple[Path, ...], grip: str | None, output: Path | None, reading: "ReadOptions", source: "SettingsSource"
) -> list[str]:
    from emghand.control.model import load_model
    from emghand.fitting.saved_models import how_for_grip, made_by, saving_to
    from emghand.recordings.folders import list_files
    from emghand.training.one_grip import with_grip
    from emghand.training.refit import refit, refit_findings

    refuse("a refit from recordings does not read the board", *BOARD)
    original = source.load().control.model
    output = output or original
    refuse_overwriting(output, *list_files(paths))
    with saving_to(source, output, "a refit") as save:
        model, recordings = load_model(original), open_recordings(paths, reading)
        with progress_bar("Refitting") as progress:
            if grip:
                refitted, right = with_grip(model, recordings, grip, progress)
                refitted = made_by(refitted, how_for_grip(model, grip))
                findings = [] if right is None else [f"Right in the held-out repetitions: {right:.0f} %."]
            else:
                findings = refit_findings(refitted := refit(model, recordings, progress))
        told = save(refitted)
    return [*findings, f"Wrote {output}: {', '.join(refitted.manifest.gestures)}", *told]
