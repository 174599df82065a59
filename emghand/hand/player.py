"""Plays a list of gestures on the hand, with no wearer in the loop."""

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from emghand.config.settings import Settings, require_poses
from emghand.errors import EmghandError
from emghand.hand.bus import claim_hand, open_bus
from emghand.hand.limiter import Limiter
from emghand.hand.output import Output
from emghand.hand.servo_board import ServoBoard
from emghand.text import REST

TICK_S = 0.02
GIVE_UP_S = 0.5


def play(settings: Settings, timed: Sequence[tuple[float, str]]) -> None:
    """Take each gesture at its time in seconds, then return to rest. It always ends with the pulses off."""
    require_poses((gesture for _, gesture in timed), settings)
    bus = open_bus(settings.hand)
    with claim_hand(settings.hand), _ending_signals_interrupt():
        output = Output(ServoBoard(bus, settings.hand))
        try:
            _follow(settings, timed, output)
        finally:
            output.close()


def _follow(settings: Settings, timed: Sequence[tuple[float, str]], output: Output) -> None:
    limiter, start = Limiter(settings.servos, settings.pose(REST), settings.hand), time.monotonic()

    def tick() -> None:
        now = time.monotonic()
        if output.settled:
            limiter.step(now)
        output.submit(limiter.ticks(), 0)
        output.service(now)
        if output.resets or now - (output.good_at or start) > GIVE_UP_S:
            raise EmghandError(f"The servo board failed ({output.error or 'it reset'}). Check its wiring and power.")
        time.sleep(TICK_S)

    limiter.aim(settings.pose(REST))
    for time_s, gesture in timed:
        while time.monotonic() - start < time_s:
            tick()
        limiter.aim(settings.pose(gesture))
    for _ in range(2):  # finish the last move, then the one back to rest
        while not limiter.arrived:
            tick()
        limiter.aim(settings.pose(REST))


@contextmanager
def _ending_signals_interrupt() -> Iterator[None]:
    """Left alone, these signals would end the process with the chip still pulsing."""
    numbers = (signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
