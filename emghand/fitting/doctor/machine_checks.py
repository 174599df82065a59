"""The doctor's checks of the computer, the servo board and the service."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emghand.config.settings import Settings
from emghand.daemon.faults import fault
from emghand.drivers import open_driver
from emghand.errors import EmghandError
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.hand.driver import Driver, Unfit
from emghand.ipc.paths import SERVICE_ADVICE, SERVICE_UNIT, data_dir

SERVOS = "servo board"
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


def check_servo_board(settings: Settings, status: dict[str, Any] | None) -> Iterator[Finding]:
    """It only reads, and leaves the servos' wires to the daemon if there is one."""
    try:
        with contextlib.closing(driver := open_driver(settings)):
            yield from _as_the_daemon_finds(driver, settings, status) if status else [ok(SERVOS, driver.probe())]
    except EmghandError as problem:
        yield fail(SERVOS, "no_bus", str(problem))
    except Unfit as problem:
        yield fail(SERVOS, problem.code, str(problem))
    except OSError as problem:
        yield fail(SERVOS, "servo_bus", driver.unheard.format(error=problem))
    if (bus := settings.hand.bus_port) and bus.startswith("/dev/tty") and bus[8:11] in ("USB", "ACM"):
        advice = "Set hand.port to its name in /dev/serial/by-id."
        yield warn(SERVOS, "unstable_port", f"{bus} may be the sensor board after the next start. {advice}")


def _as_the_daemon_finds(driver: Driver, settings: Settings, status: dict[str, Any]) -> Iterator[Finding]:
    if status["fault_code"] in ("old_sketch", "servo_unfit"):
        yield fail(SERVOS, status["fault_code"], status["fault"])
    elif status["servo_board"] != "ok":
        yield fail(SERVOS, "servo_bus", driver.unheard.format(error=status["servo_board"]))
    elif status["counters"]["servo_resets"]:
        yield warn(SERVOS, "servo_reset", driver.reset or fault("loop_hung").message)
    elif driver.measures:
        yield ok(SERVOS, f"These ids answer the daemon at {settings.hand.baud} baud: {', '.join(status['motors'])}.")
    else:
        yield ok(SERVOS, "The Arduino answers the daemon." if driver.shares_the_link else driver.probe())
    motors = [one for one in status["warnings"] if one["code"].startswith("motor_")]
    yield from (warn(SERVOS, one["code"], one["message"]) for one in motors)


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
