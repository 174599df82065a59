"""The keys and the screen of `emghand calibrate`."""

import os
import re
import select
import sys
import termios
import time
import tty
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.text import Text

from emghand.cli.printing import bar
from emghand.errors import InputError
from emghand.fitting.calibration import Calibration
from emghand.fitting.jogging import Jogger
from emghand.text import printable

HELP = """\
up, down      choose a servo          left, right   jog 1 degree ( - and + jog 5 )
y             its direction is right  r   reverse it, with its limits and poses, and save
[ and ]       set its lower or upper limit here       w   widen its limits fully, and save
p, P          choose a pose           g   go to it    k   keep these angles as that pose
f             stretch every pose to fill its limits
space         pulses off              s   save        q   quit"""
BY_HAND = "o and c       after space, move this finger by hand, and mark it fully open and fully closed"
UP, DOWN, RIGHT, LEFT = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D"
READING_S = 0.3
MOVES = (LEFT, RIGHT, "-", "+", "=", "g")


def calibrate(work: Calibration, jogger: Jogger) -> None:
    actions, keys, note = _actions(work, jogger), Keys(), ""
    with _single_keys(), Live(_draw(work, note), auto_refresh=False) as live:
        while key := keys.next():
            if key == "q" and (not work.unsaved or note.startswith("Not saved")):
                return
            note = "Not saved. Press s to save, or q again to leave without." if key == "q" else ""
            try:
                note = actions.get(key, lambda: None)() or note
                if key in MOVES:
                    jogger.move_and_wait(work.angles)
                    keys.drop_repeats(key)
                note = f"Saved to {work.file}." if key in ("s", "r", "w") else note
            except InputError as error:
                note = str(error)
            live.update(_draw(work, note), refresh=True)


class Keys:
    def __init__(self) -> None:
        self._waiting: deque[str] = deque()

    def next(self) -> str:
        """Empty at the end of the input."""
        while not self._waiting and self._read():
            pass
        return self._waiting.popleft() if self._waiting else ""

    def drop_repeats(self, key: str) -> None:
        """A held key repeats faster than a servo jogs. Queued up, it would move the servo on after it was let go."""
        if self._waiting and not sys.stdin.isatty():
            return  # a script's keys, sent all at once, are all meant
        while select.select([sys.stdin], [], [], 0)[0] and self._read():
            pass
        while self._waiting and self._waiting[0] == key:
            self._waiting.popleft()

    def _read(self) -> bool:
        data = os.read(sys.stdin.fileno(), 1024)
        self._waiting += re.findall(r"\x1b\[[\d;]*[A-Z~]|.", data.decode(errors="ignore").replace("\x1bO", "\x1b["))
        return bool(data)


def _actions(work: Calibration, jogger: Jogger) -> dict[str, Callable[[], str | None]]:
    """Each may return a note."""

    def reverse() -> None:
        jogger.close()  # its angles are about to mean other places
        work.reverse()

    def mark_end(*, closed: bool) -> str:
        jogger.close()
        time.sleep(READING_S)  # so that the counts are from after the finger was put there
        if work.mark_end(jogger.status()["motors"], closed=closed):
            return f"Both ends of {work.servo} are saved to {work.file}."
        return f"Now move {work.servo} to its other end, and press {'o' if closed else 'c'}."

    return {
        "o": lambda: mark_end(closed=False),
        "c": lambda: mark_end(closed=True),
        "f": work.stretch_poses,
        UP: lambda: work.next_servo(-1),
        DOWN: lambda: work.next_servo(1),
        LEFT: lambda: work.jog(-1),
        RIGHT: lambda: work.jog(1),
        "-": lambda: work.jog(-5),
        "+": lambda: work.jog(5),
        "=": lambda: work.jog(5),
        "[": lambda: work.mark_limit(upper=False),
        "]": lambda: work.mark_limit(upper=True),
        "y": work.confirm_direction,
        "r": reverse,
        "w": work.open_limits,
        "p": lambda: work.next_pose(1),
        "P": lambda: work.next_pose(-1),
        "g": work.go_to_pose,
        "k": work.keep_pose,
        " ": jogger.close,
        "s": work.save,
    }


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
        share = angle / work.settings.servos[name].travel
        row = f"{printable(name):16} {bar(share)} {angle:5.0f} {low:5.0f}-{high:<3.0f}"
        text.append(
            f"{'>' if chosen else ' '} {row} {work.poses[work.pose][name]:5.0f}\n", "bold green" if chosen else ""
        )
    if work.servo in work.directed:
        step = "Now its limits. Stop jogging as soon as the tendon pulls tight or the servo hums."
    else:
        step = f"First the direction. Jog {work.servo} a little to the right: press y if it closes, and r if it opens."
    keys = HELP + f"\n{BY_HAND}" * (work.settings.hand.wired_by == "motors")
    text.append(f"\n{keys}\n\nSettings: {printable(str(work.file))}\n\n", "dim")
    return text.append(printable(note or step), "bold yellow")
