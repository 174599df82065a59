"""emghand demo"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.printing import progress_bar
from emghand.cli.recording_options import RECORDING, open_recording, recording_options, refuse_reading
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions


@click.command()
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="How long to play. [default: once through]")
@click.option("--recording", "path", type=RECORDING, help="Train on its earlier repetitions and play the later.")
@click.option(
    "--style",
    type=click.Choice(["pose", "velocity"]),
    default="pose",
    help="With velocity, the hand closes, stays where it is when the arm relaxes, and opens.",
)
@recording_options
def command(seconds: float | None, path: Path | None, style: str, reading: "ReadOptions") -> None:
    """Run the whole chain with no hardware."""
    from emghand.bench.demo import demo_material, play, velocity_show
    from emghand.cli.demo_view import show
    from emghand.control.styles import STYLES
    from emghand.training.default_model import fit_model

    if not path:
        refuse_reading("there is no --recording to read")
    earlier, later = demo_material(open_recording(path, reading) if path else None)
    if path:
        click.echo(printable(f"Training on the earlier repetitions of {path}, then playing the later ones."))
    else:
        click.echo("The wearer is synthetic: this shows the software at work, not its accuracy on a real arm.")
        if STYLES[style].by_degrees:
            later = velocity_show()
            click.echo("A grip closes the hand, `paper` opens it, and at rest it stays where it is.")
        else:
            click.echo("`ignore` is a turn of the wrist, for which the hand should stay at rest.")
    click.echo("The daemon is the real one. The Arduino is a mock, and the servo chip is emulated.")
    with progress_bar("Training") as progress:
        model = fit_model(earlier, progress=progress)
    show(play(model, later, seconds, style))
    click.echo("The demo has ended, with the pulses off.")
