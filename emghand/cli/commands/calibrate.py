"""emghand calibrate"""

from contextlib import closing
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import settings_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

IDLE_S = 30  # a servo left against its stop overheats


@click.command()
@settings_options
def command(source: "SettingsSource") -> None:
    """Jog each servo slowly to find its limits and shape poses. Take the hand off its wearer first."""
    from emghand.cli.calibrate_view import calibrate
    from emghand.fitting.calibration import Calibration
    from emghand.fitting.jogging import Jogger, some_daemon
    from emghand.fitting.settings_editor import source_in_use, with_a_file
    from emghand.ipc.client import Client

    source = source_in_use(with_a_file(source))
    work = Calibration(source)
    with some_daemon(source) as socket, Client(socket) as client, closing(Jogger(socket, IDLE_S)) as jogger:
        client.ask("pause")
        calibrate(work, jogger)
