"""Shows prompts in the terminal: a live picture on one, and a line for each change anywhere else."""

import math
import select
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from emghand.cli.printing import bar
from emghand.config.settings import Settings
from emghand.fitting.prompt import Prompt, Show
from emghand.text import REST, printable

FINGERS = {"index": 4, "middle": 5, "ring": 4, "pinky": 3}  # rows high when straight
THUMB_OUT = (" ██   ███████████", "  ██▄ ███████████", "    ▀████████████")
THUMB_IN = ("      ███████████", "     ▒▒▒▒▒▒▒█████", "     ▒▒██████████")


def draw_hand(pose: Mapping[str, float]) -> list[str]:
    """A hand with its fingers as long as they are straight, or bars for servos with other names."""
    if not FINGERS.keys() <= pose.keys():
        return [f"{printable(name):16}{bar(angle / 180, 12)}" for name, angle in pose.items()]
    heights = [round(rows * max(0, 1 - pose[name] / 180)) for name, rows in FINGERS.items()]
    fingers = [
        "      " + " ".join("██" if row <= h else "▄▄" if row == 1 else "  " for h in heights)
        for row in range(5, 0, -1)
    ]
    palm = THUMB_OUT if pose.get("thumb", 0) < 90 else THUMB_IN
    return [*fingers, *palm, "        ███████"]


@contextmanager
def prompt_view(settings: Settings | None, *, can_redo: bool = False) -> Iterator[Show]:
    """Prompts are progress, so they go to stderr."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    can_redo = can_redo and sys.stdin.isatty()
    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def show(prompt: Prompt) -> bool:
            live.update(_draw(prompt, settings, can_redo), refresh=True)
            return can_redo and bool(select.select([sys.stdin], [], [], 0)[0] and sys.stdin.readline())

        yield show


class _Lines:
    def __init__(self) -> None:
        self._last = ""

    def __call__(self, prompt: Prompt) -> None:
        line = " ".join(filter(None, (prompt.note, prompt.text, prompt.upcoming and f"Next: {prompt.upcoming}")))
        if line != self._last:
            click.echo(printable(line), err=True)
        self._last = line


def _draw(prompt: Prompt, settings: Settings | None, can_redo: bool) -> Text:
    colour = "cyan" if prompt.gesture == REST else "green"
    text = Text(f"\n{bar(prompt.done)} {100 * prompt.done:.0f} %\n\n")
    text.append(f"{printable(prompt.text)}   {math.ceil(prompt.seconds_left)}\n", f"bold {colour}")
    text.append(f"Next: {printable(prompt.upcoming)}\n" if prompt.upcoming else "\n")
    pictured = prompt.upcoming or prompt.gesture
    if settings and pictured in settings.gestures:
        text.append("\n".join(draw_hand(settings.pose(pictured))) + "\n\n", "dim" if prompt.upcoming else colour)
    if prompt.target and prompt.closure is not None:
        low, high = (round(30 * end) for end in prompt.target)
        text.append(f"{'target':11}{' ' * low}{'▼' * max(1, high - low)}\n", colour)
        text.append(f"{printable(prompt.grip or 'hand'):11.10}{bar(prompt.closure)}\n")
    for number, level in enumerate(prompt.levels, 1):
        text.append(f"channel {number:<3}{bar(level)}\n")
    text.append(f"\n{printable(prompt.note)}\n", "bold yellow")
    return text.append("Enter redoes the last grip. " * (can_redo and prompt.gesture == REST) + "Ctrl-C ends.", "dim")
