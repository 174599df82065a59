"""emghand doctor"""

import json
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import model_option, settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


@click.command()
@click.option("--seconds", type=click.FloatRange(1, 60), default=4, show_default=True, help="At rest, and flexed.")
@click.option("--no-flex", is_flag=True, help="Check the channels at rest only.")
@click.option("--servo-noise", is_flag=True, help="Also move the servos, and measure what reaches each sensor.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@model_option
@settings_options
def command(seconds: float, no_flex: bool, servo_noise: bool, as_json: bool, source: "SettingsSource") -> None:
    """Check the port, the sensors, the servo board, the model and the service. It moves nothing unless asked."""
    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.doctor.examine import examine
    from emghand.ipc.running import require_in_effect, source_in_use

    require_in_effect(source, lambda key: key.startswith("serial."))  # a running hand has the port
    with prompt_view(None) as show:
        findings = list(examine(source_in_use(source), show, seconds, flex=not no_flex, servo_noise=servo_noise))
    if as_json:
        click.echo(json.dumps([asdict(finding) for finding in findings], indent=2))
    else:
        for finding in findings:
            verdict = click.style(f"{finding.verdict:4}", COLOURS[finding.verdict])
            click.echo(f"{verdict}  {finding.part:11}  {printable(finding.text)}")
    sys.exit(any(finding.verdict == "FAIL" for finding in findings))
