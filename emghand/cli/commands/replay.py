"""emghand replay"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import BOARD, refuse
from emghand.cli.recording_options import RECORDING, open_recording, recording_options
from emghand.cli.settings_options import FILE, model_option, settings_options
from emghand.files import refuse_overwriting, write_text
from emghand.host import require_linux
from emghand.text import REST, printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=RECORDING)
@model_option
@click.option("--decisions", type=FILE, help="Write every decision to this CSV file.")
@click.option(
    "--checks",
    is_flag=True,
    help="Play it through the daemon's own core, with its sensor checks, on a simulated clock.",
)
@click.option(
    "--play", is_flag=True, help="Then move the hand through the same gestures, in real time, through the daemon."
)
@recording_options
@settings_options
def command(
    path: Path, decisions: Path | None, checks: bool, play: bool, reading: "ReadOptions", source: "SettingsSource"
) -> None:
    """Run the controller over a recording, and list what the hand would do."""
    from emghand.control.controller import DECISIONS_HEADER, decision_rows
    from emghand.control.factory import load_controller
    from emghand.daemon.captures import read_timeline
    from emghand.training.evaluation import replay

    if play:
        require_linux("--play")
    else:
        refuse("only --play reads the board", *BOARD)
    settings = source.load()
    controller, recording = load_controller(settings.control), open_recording(path, reading)
    controller.hand = controller.hand_like(settings)
    notes: list[tuple[float, str]] = []
    if (timeline := read_timeline(path)) or checks:
        from emghand.bench.capture_replay import replay_capture, story
        from emghand.bench.checked_replay import checked_csv, findings, replay_checked

        if timeline:
            checked, notes = replay_capture(recording, controller, timeline), list(story(recording, timeline))
        else:
            notes = findings(checked := replay_checked(recording, controller, settings))
        timed = [(row.time_s, row.decision) for row in checked]
        table = checked_csv(checked) if checks else DECISIONS_HEADER + decision_rows(timed)
    else:
        timed = replay(recording, controller)
        table = DECISIONS_HEADER + decision_rows(timed)
    if decisions:
        refuse_overwriting(decisions, path, settings.control.model)
        write_text(decisions, table)
    before = [REST, *(decision.gesture for _, decision in timed)]
    changes = [(time_s, d.gesture) for (time_s, d), last in zip(timed, before, strict=False) if d.gesture != last]
    for time_s, text in sorted([*changes, *notes], key=lambda line: line[0]):
        click.echo(f"{time_s:8.2f} s  {printable(text)}")
    if play:
        from emghand.fitting import jogging

        # The last entry keeps a grip that the recording ends in until that end.
        jogging.play(source, [*changes, (timed[-1][0], REST)] if changes and changes[-1][1] != REST else changes)
