"""What the checks do inside the machine: give commands as the ordinary user `pi`, work the arm, and wait."""

import json
import re
import socket
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from parts import SIGNAL, Arduino, pin_is_high, pulses

SHARED = Path("/mnt")
SETTINGS, MODEL = Path("/etc/emghand/emghand.yaml"), Path("/etc/emghand/hand.model")
BUTTON, OE, WEARERS_BUTTON = 17, 27, 22
# The shipped poses in microseconds, worked out by hand from the shipped settings.
POSES = {
    "rest": [833] * 5 + [500],
    "fist": [2500] * 5 + [1450],
    "paper": [500] * 5 + [1450],
    "okay": [2500] * 2 + [500] * 4,
}
GRIPS = ("fist", "paper", "okay")


def as_pi(command: str, user: str = "pi") -> list[str]:
    return ["runuser", "-u", user, "--", "env", "PATH=/usr/local/bin:/usr/bin:/usr/sbin", "sh", "-c", command]


def run(command: str, status: int | None = 0, user: str = "pi") -> str:
    done = subprocess.run(as_pi(command, user), cwd="/home/pi", capture_output=True, text=True)
    said = done.stdout + done.stderr
    print(f"$ {command}\n{said}", flush=True)
    assert status is None or (done.returncode == status and "Traceback" not in said), f"{command}: {said[-600:]}"
    return said


def wait_for(condition: Callable[[], object], what: str, seconds: float = 60, every_s: float = 0.05) -> float:
    """Returns how long it took, by the machine's own clock."""
    start = time.monotonic()
    while not condition():
        assert time.monotonic() - start < seconds, f"waited {seconds} s for {what}: {pulses()} {status()}"
        time.sleep(every_s)
    return time.monotonic() - start


def status() -> dict[str, Any]:
    with suppress(OSError, ValueError), socket.socket(socket.AF_UNIX) as daemon:
        daemon.settimeout(2)
        daemon.connect("/run/emghand/control.sock")
        daemon.sendall(b'{"command": "status"}\n')
        return dict(json.loads(daemon.makefile().readline()))
    return {}


def wait_for_state(state: str) -> None:
    wait_for(lambda: status().get("state") == state, f"the state {state}")


def unit(name: str, service: str = "emghand") -> str:
    return subprocess.check_output(["systemctl", "show", "--value", "-p", name, service], text=True).strip()


def journal(*matches: str) -> str:
    return subprocess.check_output(["journalctl", "-b", "-q", "-o", "cat", *matches], text=True)


def pose() -> str | None:
    now = pulses()
    return next((name for name, us in POSES.items() if all(abs(a - b) < 6 for a, b in zip(now, us, strict=True))), None)


@cache
def arduino() -> Arduino:
    board = Arduino()
    board.plug_in()
    return board


def close_the_hand() -> None:
    wait_for(lambda: arduino().resting, "a relaxed arm")
    wait_for_state("running")
    arduino().play("long-fist")
    wait_for(lambda: pose() == "fist" and not pin_is_high(OE), "a fist")


def edit_settings(old: str, new: str) -> None:
    assert old in SETTINGS.read_text()
    run(f"sed -i 's/{old}/{new}/' {SETTINGS}")


def make_grip(grip: str, made: Counter[str]) -> None:
    """Play the next of the repetitions that are kept for fitting."""
    arduino().play(f"fit-{grip}-{made[grip] % len(list(SIGNAL.glob(f'fit-{grip}-*')))}")
    made[grip] += 1


def follow_prompts(command: str) -> str:
    """Run a command while the wearer does as it asks."""
    made = Counter[str]()
    options: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(as_pi(command), cwd="/home/pi", **options) as process:
        said = ""
        for line in process.stdout or ():
            said += line
            if asked := re.search(r"Make and hold: (\w+)|firm (fist)", line):
                make_grip(asked[1] or asked[2], made)
    print(f"$ {command}\n{said}", flush=True)
    assert process.returncode == 0, said[-600:]
    return said
