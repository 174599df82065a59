"""Runs the real command line with two signals that break it, and a simulated body. The daemon has no hooks for this."""

import os
import runpy
import signal
import time
from typing import NoReturn

HANG, RAISE = signal.SIGUSR1, signal.SIGUSR2
BODY = "EMGHAND_BENCH_BODY"  # the variable that holds the seed of a body
HANG_S = 3.5  # past the default safety.hang_s and systemd's watchdog


def _explode(*arguments: object) -> NoReturn:
    raise ZeroDivisionError("injected by the bench")


def _plant_exception(*arguments: object) -> None:
    from emghand.control.controller import Controller

    setattr(Controller, "read", _explode)  # noqa: B010


def _plant_body(seed: int) -> None:
    from emghand.bench.body_bus import daemons_bus
    from emghand.hand import bus

    bus.open_shared_bus = lambda settings: daemons_bus(settings, seed)


if __name__ == "__main__":
    if BODY in os.environ:
        _plant_body(int(os.environ[BODY]))
    signal.signal(HANG, lambda *arguments: time.sleep(HANG_S))
    signal.signal(RAISE, _plant_exception)
    runpy.run_module("emghand", run_name="__main__")
