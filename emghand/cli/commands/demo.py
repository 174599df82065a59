"""emghand demo"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import refuse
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
    type=click.Choice(["pose", "position", "velocity"]),
    default="pose",
    help="With velocity, the hand closes, stays where it is when the arm relaxes, and opens.",
)
@click.option("--pour", is_flag=True, help="Give the hand a wrist, and have it pour from a cup.")
@recording_options
def command(seconds: float | None, path: Path | None, style: str, pour: bool, reading: "ReadOptions") -> None:
    """Run the whole chain with no hardware."""
    from emghand.bench.demo import demo_material, play, pour_show, velocity_show
    from emghand.cli.demo_view import show
    from emghand.control.styles import STYLES
    from emghand.training.default_model import fit_model

    if pour:
        refuse("a pour has its own wearer and style", "path", "style")
    if not path:
        refuse_reading("there is no --recording to read")
    earlier, later = demo_material(open_recording(path, reading) if path else None)
    if path:
        click.echo(printable(f"Training on the earlier repetitions of {path}, then playing the later ones."))
    else:
        click.echo("The wearer is synthetic: this shows the software at work, not its accuracy on a real arm.")
        if pour:
            (earlier, later), style = pour_show(), "velocity"
            click.echo(
                "The hand closes, `pronate` and `supinate` turn its wrist, which is the last servo, and it opens."
            )
        elif STYLES[style].stays:
            later = velocity_show()
            click.echo("A grip closes the hand, `paper` opens it, and at rest it stays where it is.")
        else:
            click.echo("`ignore` is a turn of the wrist, for which the hand should stay at rest.")
    click.echo("The daemon is the real one. The Arduino is a mock, and the servo chip is emulated.")
    with progress_bar("Training") as progress:
        model = fit_model(earlier, progress=progress)
    show(play(model, later, seconds, style, wrist=pour))
    click.echo("The demo has ended, with the pulses off.")
