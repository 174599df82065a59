"""The keys and the screen of `emghand calibrate`."""

import os
import re
import sys
import termios
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.text import Text

from emghand.cli.output import bar
from emghand.errors import InputError
from emghand.fitting.calibration import Calibration
from emghand.fitting.hardware import Jogger
from emghand.text import printable

HELP = """\
up, down      choose a servo          left, right   jog 1 degree ( - and + jog 5 )
[ and ]       set its lower or upper limit here       w   widen its limits to 0-180, and save
p, P          choose a pose           g   go to it    k   keep these angles as that pose
space         pulses off              s   save        q   quit"""
UP, DOWN, RIGHT, LEFT = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D"


def calibrate(work: Calibration, jogger: Jogger) -> None:
    actions = _actions(work, jogger)
    note = "Stop jogging as soon as a tendon pulls tight or a servo hums."
    with _single_keys(), Live(_draw(work, note), auto_refresh=False) as live:
        for key in _keys():
            if key == "q" and (not work.unsaved or note.startswith("Not saved")):
                return
            note = {"q": "Not saved. Press s to save, or q again to leave without.", "s": "Saved."}.get(key, "")
            try:
                actions.get(key, lambda: None)()
                if key in (LEFT, RIGHT, "-", "+", "=", "g"):
                    jogger.move(work.angles)
            except InputError as error:
                note = str(error)
            live.update(_draw(work, note), refresh=True)


def _actions(work: Calibration, jogger: Jogger) -> dict[str, Callable[[], None]]:
    return {
        UP: lambda: work.next_servo(-1),
        DOWN: lambda: work.next_servo(1),
        LEFT: lambda: work.jog(-1),
        RIGHT: lambda: work.jog(1),
        "-": lambda: work.jog(-5),
        "+": lambda: work.jog(5),
        "=": lambda: work.jog(5),
        "[": lambda: work.mark_limit(upper=False),
        "]": lambda: work.mark_limit(upper=True),
        "w": work.open_limits,
        "p": lambda: work.next_pose(1),
        "P": lambda: work.next_pose(-1),
        "g": work.go_to_pose,
        "k": work.keep_pose,
        " ": jogger.close,
        "s": work.save,
    }


def _keys() -> Iterator[str]:
    while data := os.read(sys.stdin.fileno(), 1024):
        yield from re.findall(r"\x1b\[[\d;]*[A-Z~]|.", data.decode(errors="ignore").replace("\x1bO", "\x1b["))


@contextmanager
def _single_keys() -> Iterator[None]:
    if not sys.stdin.isatty():
        yield
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)


def _draw(work: Calibration, note: str) -> Text:
    text = Text(f"\n{'':19}{'':31}angle    limits   {printable(work.pose)}\n")
    for name, (low, high) in work.limits.items():
        angle, chosen = work.angles[name], name == work.servo
        row = f"{printable(name):16} {bar(angle / 180)} {angle:5.0f} {low:5.0f}-{high:<3.0f}"
        text.append(
            f"{'>' if chosen else ' '} {row} {work.poses[work.pose][name]:5.0f}\n", "bold green" if chosen else ""
        )
    return text.append(f"\n{HELP}\n\n", "dim").append(printable(note), "bold yellow")
