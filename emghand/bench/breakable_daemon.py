"""Runs the real command line with two signals that break it. The daemon itself has no hooks for this."""

import runpy
import signal
import time
from typing import NoReturn

HANG, RAISE = signal.SIGUSR1, signal.SIGUSR2
HANG_S = 3.5  # past the default safety.hang_s and systemd's watchdog


def _explode(*arguments: object) -> NoReturn:
    raise ZeroDivisionError("injected by the bench")


def _plant_exception(*arguments: object) -> None:
    from emghand.control.controller import Controller

    setattr(Controller, "read", _explode)  # noqa: B010


if __name__ == "__main__":
    signal.signal(HANG, lambda *arguments: time.sleep(HANG_S))
    signal.signal(RAISE, _plant_exception)
    runpy.run_module("emghand", run_name="__main__")
