"""emghand calibrate"""

from contextlib import closing
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

IDLE_S = 30  # a servo left against its stop overheats


@click.command()
@running_hand_options
def command(source: "SettingsSource") -> None:
    """Jog each servo slowly to find its limits and shape poses. Take the hand off its wearer first."""
    from emghand.cli.calibrate_view import calibrate
    from emghand.fitting.calibration import Calibration
    from emghand.fitting.door import open_door
    from emghand.fitting.jogging import Jogger, kept_paused, some_daemon
    from emghand.fitting.settings_editor import with_a_file

    with open_door(with_a_file(source), "calibration") as door:
        work = Calibration(door)
        with some_daemon(door.source) as socket, kept_paused(socket), closing(Jogger(socket, IDLE_S)) as jogger:
            calibrate(work, jogger)
