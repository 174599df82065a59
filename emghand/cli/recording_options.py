"""The options of every command that reads recordings."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.idle_flags import refuse
from emghand.errors import InputError

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions
    from emghand.recordings.recording import Recording

log = logging.getLogger(__name__)

RECORDING = click.Path(path_type=Path)


def _split_names(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in (text or "").split(",") if name.strip())


# Each is named after its field of ReadOptions.
_OPTIONS = (
    click.option("--rate", type=click.FloatRange(0, min_open=True), metavar="HZ", help="The sample rate."),
    click.option("--signal", type=click.Choice(["envelope", "raw", "force"]), help="The kind of signal."),
    click.option(
        "--channels", metavar="A,B", callback=_split_names, help="The channels to use: names, or numbers as in 1,3-5."
    ),
    click.option("--label-column", metavar="NAME", help="The column of gestures: its name, its number or `none`."),
    click.option("--rest-label", metavar="LABEL", help="The label that means rest."),
    click.option("--skip-label", multiple=True, metavar="NAME", help="Leave out the samples that have this label."),
    click.option("--time-column", metavar="NAME", help="The column of times: its name, its number or `none`."),
    click.option("--time-unit", type=click.Choice(["s", "ms", "us", "ns"]), help="The unit of the times."),
    click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
    click.option("--table", metavar="NAME", help="The sheet of a workbook, or the array of a .mat, .npz or .json."),
    click.option(
        "--interleaved",
        type=click.IntRange(1),
        metavar="N",
        help="How many channels take turns, down one column or along each row.",
    ),
    click.option(
        "--layout",
        type=click.Choice(["plain", "gestures", "trials"]),
        help="What each column is: a channel, or one sensor's recording of a gesture or a trial.",
    ),
    click.option("--labels", type=RECORDING, metavar="FILE", help="A legend, or prompts as start, end and gesture."),
)


def refuse_reading(why: str, *but: str) -> None:
    from emghand.recordings.options import ReadOptions

    refuse(why, *(field.name for field in dataclasses.fields(ReadOptions) if field.name not in but))


def recording_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that settle what a file leaves open, and passes them on as `reading`."""

    @functools.wraps(function)
    def wrapper(**arguments: Any) -> None:
        from emghand.recordings.options import ReadOptions

        chosen = {field.name: arguments.pop(field.name) for field in dataclasses.fields(ReadOptions)}
        function(reading=ReadOptions(**chosen), **arguments)

    for option in reversed(_OPTIONS):
        option(wrapper)
    return wrapper


def open_recordings(paths: Sequence[Path], reading: "ReadOptions") -> "list[Recording]":
    """Read the recordings, and log their warnings."""
    from emghand.recordings.reading import read_recordings

    recordings = read_recordings(paths, reading)
    for recording in recordings:
        for warning in recording.warnings:
            log.warning("%s: %s", recording.name, warning)
    return recordings


def open_recording(path: Path, reading: "ReadOptions") -> "Recording":
    if path.is_dir():
        raise InputError(f"{path} is a folder, and this command takes one recording. Name a file in it.")
    return open_recordings([path], reading)[0]
