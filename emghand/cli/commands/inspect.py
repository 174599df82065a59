"""emghand inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.printing import figure, print_table
from emghand.cli.recording_options import RECORDING, recording_options
from emghand.cli.settings_options import FILE
from emghand.extras import import_extra
from emghand.files import refuse_overwriting
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions


@click.command()
@click.argument("path", metavar="REC", type=RECORDING)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", type=FILE, help="Draw the channels and labels to this .png, .svg or .pdf file.")
@recording_options
def command(path: Path, as_json: bool, plot: Path | None, reading: "ReadOptions") -> None:
    """Show what was understood of a recording or a folder of them, and why."""
    from emghand.recordings.reading import read_recordings
    from emghand.recordings.summary import summarise

    recordings = read_recordings([path], reading)
    facts = summarise(recordings)
    if plot:
        import_extra("matplotlib", "plots", "--plot")
        from emghand.recordings.plot import plot_recordings

        refuse_overwriting(plot, path)
        plot_recordings(recordings, plot)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
    else:
        _show(facts)


def _show(facts: dict[str, Any]) -> None:
    rate = facts["sample_rate"]
    rows = [
        ("Files", facts["files"] if facts["files"] > 1 else None),
        ("Channels", f"{facts['channels']}: {', '.join(facts['channel_names'])}"),
        ("Samples", facts["samples"]),
        ("Rate", f"{rate:g} Hz, for {figure(facts['seconds'], 1)} s" if rate else "not known"),
        ("Signal", facts["signal"]),
        ("Gestures", ", ".join(f"{name} ({count})" for name, count in facts["gestures"].items()) or "no labels"),
        ("Repetitions", ", ".join(map(str, facts["repetitions"][:30]))),
        ("People", ", ".join(facts["people"][:30])),
    ]
    print_table([row for row in rows if row[1]], left=2)
    for title, lines in (("How it was read", facts["notes"]), ("Warnings", facts["warnings"])):
        if lines:
            click.echo(f"\n{title}:\n" + "\n".join(f"  {printable(line)}" for line in lines))
