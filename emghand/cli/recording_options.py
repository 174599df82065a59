"""The options of every command that reads recordings."""

import functools
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from emghand.recordings.options import ReadOptions
    from emghand.recordings.recording import Recording

log = logging.getLogger(__name__)

RECORDING = click.Path(path_type=Path)


def recording_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that settle what a file leaves open, and passes them on as `reading`."""

    @click.option("--rate", type=click.FloatRange(0, min_open=True), metavar="HZ", help="The sample rate.")
    @click.option("--signal", type=click.Choice(["envelope", "raw", "force"]), help="The kind of signal.")
    @functools.wraps(function)
    def wrapper(rate: float | None, signal: Any, **arguments: Any) -> None:
        from emghand.recordings.options import ReadOptions

        function(reading=ReadOptions(rate, signal), **arguments)

    return wrapper


def open_recordings(paths: Sequence[Path], reading: "ReadOptions") -> "list[Recording]":
    """Read the recordings, and log their warnings."""
    from emghand.recordings.reading import read_recordings

    recordings = read_recordings(paths, reading)
    for recording in recordings:
        for warning in recording.warnings:
            log.warning("%s: %s", recording.name, warning)
    return recordings
