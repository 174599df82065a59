"""emghand record"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.idle_flags import refuse
from emghand.cli.settings_options import FILE, settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

SECONDS = click.FloatRange(0.5, 60)


@click.command()
@click.option("--output", "-o", type=FILE, help="A new CSV file. [default: a dated one in the data folder]")
@click.option("--protocol", type=click.Choice(["quick", "refit", "positions", "myoware-ann"]), default="quick")
@click.option("--gestures", metavar="A,B", default="", help="[default: the model's, or fist,paper,okay]")
@click.option("--rounds", type=click.IntRange(1, 100), help="In place of the protocol's own.")
@click.option("--rest-s", type=SECONDS, help="Seconds of each rest.")
@click.option("--grip-s", type=SECONDS, help="Seconds of each grip.")
@click.option("--grips-only", is_flag=True, help="Leave out the movements to ignore that end the quick protocol.")
@click.option("--signal", type=click.Choice(["envelope", "raw", "force"]), help="If the sketch does not say.")
@settings_options
def command(
    output: Path | None,
    protocol: str,
    gestures: str,
    grips_only: bool,
    signal: Any,
    source: "SettingsSource",
    **timing: Any,
) -> None:
    """Record labelled EMG, with prompts. The hand stays still meanwhile."""
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.data_folder import Library
    from emghand.fitting.recorder import record
    from emghand.fitting.recording_plans import choose_grips, duration_s, plan
    from emghand.ipc.running import require_in_effect, source_in_use

    if protocol != "quick":
        refuse("only the quick protocol has movements to ignore", "grips_only")
    require_in_effect(source, lambda key: key.startswith("serial."))  # a running hand has the port
    settings = source_in_use(source).load()
    grips = choose_grips(settings, [name.strip() for name in gestures.split(",") if name])
    cues = plan(
        protocol,
        grips,
        ignore=None if grips_only else settings.ignore_label,
        turning=settings.control.wrist_gestures,
        **timing,
    )
    path = output or Library(settings).recordings.fresh(protocol, ".csv")
    click.echo(f"{sum(not cue.movement for cue in cues)} grips, in about {duration_s(cues):.0f} s.", err=True)
    existed = path.exists()
    try:
        with prompt_view(settings, can_redo=True) as show:
            flaws = record(settings, cues, path, show, signal)
    finally:
        if path.exists() and not existed:
            click.echo(printable(f"What was recorded is in {path}"))
    for flaw in flaws:
        click.echo(printable(flaw))
    model = shlex.quote(str(settings.control.model))
    verb, base = ("refit", f" --model {model}") if protocol == "refit" else ("train", "")
    click.echo(printable(f"Next: emghand {verb} {shlex.quote(str(path))}{base} --output {model}"))
