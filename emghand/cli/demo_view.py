"""Shows the demo: live bars on a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Iterable

import click
from rich.live import Live
from rich.text import Text

from emghand.bench.demo import Frame
from emghand.cli.printing import bar
from emghand.text import IGNORE, REST, printable


def show(frames: Iterable[Frame]) -> None:
    if not sys.stdout.isatty():
        _print_changes(frames)
        return
    with Live(auto_refresh=False) as live:
        for frame in frames:
            live.update(_draw(frame), refresh=True)


def _print_changes(frames: Iterable[Frame]) -> None:
    """A line as soon as a gesture is meant or taken, and one more when the servos have got there."""
    shown, last_angles = None, None
    for frame in frames:
        still, last_angles = frame.angles == last_angles, frame.angles
        state = (frame.meant, frame.taken, frame.angles)
        if shown is None or state[:2] != shown[:2] or (still and state != shown):
            shown = state
            servos = " ".join("off" if angle is None else f"{angle:3.0f}" for angle in frame.angles.values())
            click.echo(printable(f"{frame.time_s:5.1f} s  meant {frame.meant:10} taken {frame.taken:10} {servos}"))


def _draw(frame: Frame) -> Text:
    text = Text(f"\n{frame.time_s:.1f} s\n\n")
    for number, level in enumerate(frame.levels, 1):
        text.append(f"{f'channel {number}':16}").append(bar(level) + "\n", "cyan")
    text.append(f"\n{'meant':16}{printable(frame.meant)}\n{'taken':16}")
    text.append(
        printable(frame.taken) + "\n\n",
        "bold green" if frame.taken == (REST if frame.meant == IGNORE else frame.meant) else "bold yellow",
    )
    for name, angle in frame.angles.items():
        text.append(f"{name:16}").append(bar((angle or 0) / 180), "magenta")
        text.append(" off\n" if angle is None else f" {angle:3.0f}°\n")
    return text
