"""emghand detect"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import refuse
from emghand.cli.printing import print_table
from emghand.cli.settings_options import settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--save", is_flag=True, help="Write what is found to the settings file, keeping its comments.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@settings_options
def command(save: bool, as_json: bool, source: "SettingsSource") -> None:
    """Find the board, how it talks, and which of its columns carry a muscle. It moves nothing.

    With `--port ble:`, it lists the Bluetooth sensors in reach.
    """
    from emghand.cli.prompt_view import prompt_view
    from emghand.config.service_settings import RADIO
    from emghand.fitting.detect_board import detect, radios_in_reach
    from emghand.fitting.settings_editor import with_a_file
    from emghand.ipc.running import source_in_use

    if f"serial.port={RADIO}" in source.overrides:
        refuse("no sensor is named", "save", "as_json")
        click.echo(radios_in_reach())
        return
    source = source_in_use(with_a_file(source) if save else source)
    with prompt_view(None) as show:
        found = detect(source, show, save=save)
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2))
        return
    channels = [f"{n} ({name})" if name else str(n) for n, name in zip(found.channels, found.names, strict=True)]
    reduced = f", reduced to {found.working_rate:g} Hz" * (found.working_rate != found.sample_rate)
    rows = {
        "port": found.described,
        "protocol": f"{found.protocol}, at {found.sample_rate:g} Hz{reduced}",
        "channels": f"{', '.join(channels)}, of {found.columns}",
        "signal": f"{found.signal}, up to {found.adc_max:.10g}",
    }
    print_table(list(rows.items()), left=2)
    saved = f"Saved in {source.path}, for direct control too. Next: emghand setup, or emghand record for a model"
    last = saved if save else "To use it, run: emghand detect --save"
    for line in (*found.notes, last):
        click.echo(printable(line))
