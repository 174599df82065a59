"""emghand config"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import refuse
from emghand.cli.settings_options import FILE, model_option, offline_settings_options
from emghand.files import write_text
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

HANDS = ("reference", "inmoov", "hackberry", "amazinghand")


@click.group()
def command() -> None:
    """Write or check the settings file."""


@command.command()
@click.argument("path", required=False, type=FILE)
@click.option("--config", "--output", "named", type=FILE, help="Another way to give PATH.")
@click.option("--hand", type=click.Choice(HANDS, case_sensitive=False), default=HANDS[0], show_default=True)
def init(path: Path | None, named: Path | None, hand: str) -> None:
    """Write commented settings for a hand to PATH (emghand.yaml). It never overwrites a file."""
    from emghand.config.loading import USUAL_PLACES
    from emghand.fitting.presets import preset

    if path:
        refuse("PATH is given", "named")
    path = path or named or USUAL_PLACES[0]
    write_text(path, preset(hand), overwrite=False)
    click.echo(printable(f"Wrote {path}"))
    if hand != HANDS[0]:
        click.echo("Its fingers stop well short of their ends. Find your build's own with `emghand calibrate`.")


@command.command()
@click.argument("path", required=False, type=FILE)
@model_option
@offline_settings_options
def check(path: Path | None, source: "SettingsSource") -> None:
    """Check the settings and, if their model exists, that each of its gestures has a pose."""
    from emghand.config.loading import SettingsSource, load_settings
    from emghand.config.settings import require_poses
    from emghand.control.factory import load_controller
    from emghand.history.kept_settings import last_accepted, require_servos_kept

    if path:
        refuse("PATH is given", "config")
    path = path or source.path
    settings = load_settings(path, source.overrides)
    if path:
        require_servos_kept(SettingsSource(path, source.overrides), last_accepted(path), path)
    has_model = settings.control.model.exists() or not settings.control.needs_model
    if has_model:
        require_poses(load_controller(settings.control).style.poses, settings)
    valid = f"{path} is valid" if path else "There is no settings file, and the defaults are valid"
    click.echo(printable(f"{valid}: {len(settings.servos)} servos, {len(settings.poses)} poses."))
    if not has_model:
        click.echo(printable(f"There is no model at {settings.control.model} yet."), err=True)
    elif settings.control.needs_model:
        click.echo(printable(f"{settings.control.model} loads, and each of its gestures has a pose."), err=True)
