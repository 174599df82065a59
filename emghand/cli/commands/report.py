"""emghand report"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import FILE, settings_options
from emghand.files import atomic_write
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource


@click.command()
@click.option("--output", "-o", type=FILE, help="The new text file. [default: a dated one in this folder]")
@settings_options
def command(output: Path | None, source: "SettingsSource") -> None:
    """Write one file to send when you ask for help. It moves nothing, and holds no secret."""
    import time

    from emghand.cli.prompt_view import prompt_view
    from emghand.fitting.report import HOLDS, make_report
    from emghand.ipc.running import require_in_effect, source_in_use

    require_in_effect(source)
    output = output or Path(time.strftime("emghand-report-%Y%m%d-%H%M%S.txt"))
    with atomic_write(output, overwrite=False) as file, prompt_view(None) as show:
        file.write(make_report(source_in_use(source), show).encode())
    click.echo(printable(f"Wrote {output}. {HOLDS}"))
