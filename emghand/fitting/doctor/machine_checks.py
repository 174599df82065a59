"""The doctor's checks of the computer, the servo board and the service."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emghand.config.settings import Settings
from emghand.daemon.faults import fault
from emghand.errors import EmghandError
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.hand.bus import open_bus
from emghand.hand.pca9685 import read_mode
from emghand.ipc.paths import SERVICE_ADVICE, SERVICE_UNIT, data_dir

LEAST_FREE_BYTES = 50 * 2**20  # room for a few recordings and the fault captures


def check_port_thieves(root: Path = Path("/")) -> Iterator[Finding]:
    running = set()
    for path in root.glob("proc/[0-9]*/comm"):
        with contextlib.suppress(OSError):
            running.add(path.read_text(errors="replace").strip())
    if "ModemManager" in running and not (root / "etc/udev/rules.d/70-emghand.rules").exists():
        advice = "Run deploy/install.sh, whose udev rule keeps it off."
        yield warn("port", "modem_manager", f"ModemManager is running, and probes new ports for some seconds. {advice}")
    if "brltty" in running or any(root.glob("usr/lib/udev/rules.d/*brltty*")):
        advice = "If your port vanishes and you use no braille display: sudo apt remove brltty"
        yield warn("port", "brltty", f"brltty is installed, and takes CH340 boards for its own. {advice}")


def check_servo_board(settings: Settings, status: dict[str, Any] | None) -> Finding:
    """It only reads the chip, and leaves the bus to the daemon if there is one."""
    hand = settings.hand
    error = status["servo_board"] if status else "ok"
    if status is None:
        try:
            read_mode(open_bus(hand), hand.address)
        except EmghandError as problem:
            return fail("servo board", "no_bus", str(problem))
        except OSError as problem:
            error = str(problem)
    if error != "ok":
        return fail("servo board", "servo_bus", fault("servo_bus", error=error).message)
    if status and status["counters"]["servo_resets"]:
        return warn("servo board", "servo_reset", fault("servo_reset").message)
    return ok("servo board", f"The {'emulated ' * (hand.driver == 'emulated')}PCA9685 answers at {hand.address:#x}.")


def check_service(settings: Settings, status: dict[str, Any] | None, root: Path = Path("/")) -> Iterator[Finding]:
    if status is None and (root / SERVICE_UNIT.relative_to("/")).exists():
        yield warn("service", "not_running", f"It is installed, but not running. {SERVICE_ADVICE}")
    elif status is None:
        yield ok("service", "No daemon is running, and none is installed as a service. `emghand run` starts one.")
    elif status["fault_code"] == "no_model" and not settings.control.model.exists():
        yield ok("service", "The daemon is waiting for a model.")
    elif status["fault"]:
        yield fail("service", status["fault_code"], status["fault"])
    elif status["state"] == "stopped":
        yield warn("service", "stopped", "The hand is stopped. Run `emghand resume`.")
    elif status["advice"]:
        yield warn("service", "refit", "Refit advised: run `emghand record --protocol refit`, then `emghand refit`.")
    else:
        yield ok("service", f"The daemon is {status['state']}.")
    folder = data_dir(settings.daemon).absolute()
    free = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free
    if free < LEAST_FREE_BYTES or (status and status["counters"]["disk_errors"]):
        yield warn("service", "disk_full", f"The disk is full, or refuses writes. Free some space under {folder}.")
