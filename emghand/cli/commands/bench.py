"""emghand bench"""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.cli.idle_flags import SETTINGS, refuse
from emghand.cli.recording_options import RECORDING, open_recording, recording_options, refuse_reading
from emghand.cli.settings_options import FILE, settings_options
from emghand.files import write_text
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions

PROTOCOLS = ("framed", "text", "chords", "p2", "spikershield", "cyton")
FOLDER = click.Path(file_okay=False, path_type=Path)
build_option = click.option("--build", type=FOLDER, default="build", help="Where `make simulator` put its files.")


class RunByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        named = args and args[0] in (*self.commands, *ctx.help_option_names)
        return super().parse_args(ctx, args if named else ["run", *args])


@click.group(cls=RunByDefault)
def command() -> None:
    """Test the real daemon against scenarios (the default), or serve a mock port."""


@command.command()
@click.argument("names", metavar="[SCENARIO]...", nargs=-1)
@click.option("--board", type=click.Choice(["mock", "simavr", "real"]), default="mock", show_default=True)
@build_option
@click.option("--junit", type=FILE, help="Also write the results as JUnit XML.")
@click.option("--jobs", type=click.IntRange(1, 16), default=2, show_default=True, help="How many to run at once.")
@click.option("--yes", is_flag=True, help="Do not ask before moving real servos.")
@click.option("--simulated-clock", is_flag=True, help="Run the daemon's core alone: exact, and in seconds.")
@click.option("--slack", type=click.FloatRange(1, 20), default=1, help="For a slow host: multiply waits and deadlines.")
@settings_options
def run(
    names: tuple[str, ...],
    board: str,
    build: Path,
    junit: Path | None,
    jobs: int,
    yes: bool,
    simulated_clock: bool,
    slack: float,
    source: "SettingsSource",
) -> None:
    """Run scenario files, or shipped scenarios by name. With none named, run all that ship."""
    from emghand.bench.scenario import find_scenarios, load_scenario
    from emghand.bench.scenario_runner import Hardware, run_scenarios, to_junit

    if board != "real":
        refuse("only --board real uses your settings and your servos", "yes", *SETTINGS)
    if board != "simavr":
        refuse("only --board simavr needs a build", "build")
    if simulated_clock:
        refuse("a simulated clock is exact on any host", "slack")
    scenarios = [load_scenario(path) for path in find_scenarios(list(names))]
    if board == "real" and not yes and any(step.do == "sweep" for each in scenarios for step in each.steps):
        click.confirm("The servos will move. Is the hand off its wearer, and free to move?", abort=True, err=True)
    results = []
    for result in run_scenarios(scenarios, Hardware(board, build, source, simulated_clock, slack), jobs):
        results.append(result)
        detail = f": {result.detail}" if result.detail else ""
        if names or result.outcome != "n/a":  # or the two that a real hand can play would be lost among the rest
            click.echo(printable(f"{result.outcome:5}{result.seconds:5.1f} s  {result.name}{detail}"))
    if junit:
        write_text(junit, to_junit(results, board))
    passed, failed, left = ([result.outcome for result in results].count(kind) for kind in ("pass", "FAIL", "n/a"))
    click.echo(f"On the {board} board, {passed} pass and {failed} fail; {left} do not apply.")
    sys.exit(1 if failed or not passed else 0)


@command.command()
@click.argument("port", type=FILE)
@click.option("--recording", "path", type=RECORDING, help="Play this in a loop, in place of the synthetic wearer.")
@click.option("--protocol", type=click.Choice(PROTOCOLS), default="framed", show_default=True)
@click.option("--board", type=click.Choice(["mock", "simavr"]), default="mock", show_default=True)
@build_option
@recording_options
def serve(port: Path, path: Path | None, protocol: str, board: str, build: Path, reading: "ReadOptions") -> None:
    """Make a mock serial port named PORT, until Ctrl-C. --rate and --signal also shape the synthetic wearer."""
    from emghand.bench import mock_arduino, simavr
    from emghand.bench.sketch import sketch_for
    from emghand.bench.wearer import Playback, Source, Wearer
    from emghand.link.packets import CYTON
    from emghand.recordings.resampling import at_rate

    if board == "simavr" and protocol != "framed":
        refuse("the firmware speaks only its own", "protocol")
    if board != "simavr":
        refuse("only --board simavr needs a build", "build")
    if not path:
        refuse_reading("there is no --recording to read", "rate", "signal")
    fixed_rate = simavr.RATE if board == "simavr" else CYTON.states.rate if protocol == "cyton" else None
    if not path and fixed_rate and reading.rate != fixed_rate:
        refuse(f"this board always sends {fixed_rate:g} Hz", "rate")
    source: Source = Wearer(
        reading.signal or ("raw" if protocol == "cyton" else "envelope"), fixed_rate or reading.rate or simavr.RATE
    )
    if path:
        recording = open_recording(path, reading)
        source = Playback(at_rate(recording, fixed_rate or recording.known_rate), loop=True)
    sketch = simavr.SimulatedSketch(build) if board == "simavr" else sketch_for(protocol, source)
    signal.signal(signal.SIGTERM, lambda *arguments: sys.exit(0))
    click.echo(printable(f"Serving {path or 'a synthetic wearer'} on {port}. Ctrl-C ends it."), err=True)
    for gesture in mock_arduino.serve(port, source, sketch):
        click.echo(printable(gesture))
