"""Keeps the servo board in step with the wanted pulses, through bus errors and resets of the chip."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Protocol

from emghand.hand.servo_board import ServoBoard

log = logging.getLogger(__name__)

CHECK_EVERY_S = 0.2  # for a reset of the chip or a lost bus, which a still hand would not otherwise show
HAND_OVER_S = 0.0002  # long enough for a thread to wake
RETRY_EVERY_S = 0.01  # half a pulse's period


class Passenger(Protocol):
    """Another chip on the bus. It gets its turn after the servos have had theirs, and must not raise."""

    hurry: bool  # it wants a turn every few milliseconds

    def poll(self, now: float, wrote_at: float) -> None: ...


class Output:
    """`submit` only leaves a note. `service` does the I2C, and is the only caller of the board.

    `service` also turns the pulses off once `loop_ran_at` is more than `patience_s` old.
    """

    def __init__(self, board: ServoBoard, patience_s: float = float("inf")) -> None:
        self.patience_s = patience_s
        self.loop_ran_at: float | None = None
        self.on_hang: Callable[[], object] = lambda: None  # for what the hung loop would have done, such as lift OE
        self.error = "not set up yet"  # the last failure; empty while all is well
        self.good_at: float | None = None  # when the chip last answered
        self.trouble_since: float | None = None  # the start of the transfer under way, or of the first that failed
        self.resets = 0  # times that the chip has lost its pulses
        self.reset_cause = ""
        self.errors = 0
        self.wrote_at = -math.inf  # when new pulses last reached the chip
        self.passenger: Passenger | None = None
        self.latencies: deque[float] = deque(maxlen=1000)
        self._board = board
        self._ready = False
        self._checked_at = 0.0
        self._wanted: tuple[Mapping[int, int], float | None, int] = ({}, None, 0)
        self._done: object = self._wanted

    @property
    def settled(self) -> bool:
        """Whether the chip has all that was submitted. Motion waits for this, so it cannot run ahead."""
        return not self.error and self._done is self._wanted

    @property
    def last_pulses(self) -> Mapping[int, int]:
        """The last pulse that the chip took for each channel, in ticks, even if it is off now."""
        return self._board.last_pulses.copy()

    def submit(self, ticks: Mapping[int, int], resets_seen: int, caused_at: float | None = None) -> bool:
        """Returns whether they are new. `caused_at` is when the bytes behind them arrived, for the latency figures."""
        if is_new := (ticks, resets_seen) != (self._wanted[0], self._wanted[2]):
            self._wanted = (ticks, caused_at, resets_seen)
        return is_new

    def check_before_writing(self) -> None:
        """A chip that has been reset takes a write but makes no pulse, which would leave `last_pulses` wrong."""
        self._checked_at = -math.inf

    def service(self, now: float) -> None:
        self._watch_the_loop(now)
        self.trouble_since = now if self.trouble_since is None else self.trouble_since
        try:
            self._check(now)
            self._write(now)
        except OSError as error:
            self.error = str(error)
            self.errors += 1
        else:
            self.error, self.good_at, self.trouble_since = "", now, None
        if self.passenger:
            self.passenger.poll(now, self.wrote_at)

    def close(self) -> bool:
        """Turn every pulse off, and say whether the chip took it."""
        return self._board.close()

    def _watch_the_loop(self, now: float) -> None:
        ran_at = self.loop_ran_at
        if ran_at is not None and now - ran_at > self.patience_s:
            self.loop_ran_at = None
            self._start_over("loop_hung")
            self.on_hang()
            log.critical("The control loop has hung. Turning the pulses off.")

    def _check(self, now: float) -> None:
        if self._ready and (self.error or now - self._checked_at >= CHECK_EVERY_S):
            self._checked_at = now
            if self._board.was_reset():
                self._start_over("servo_reset")
        if not self._ready:
            self._board.set_up()
            self._ready = True

    def _start_over(self, cause: str) -> None:
        """Have the chip set up again, which turns every pulse off."""
        self._ready, self.reset_cause = False, cause
        self.resets += 1

    def _write(self, now: float) -> None:
        wanted = ticks, caused_at, resets_seen = self._wanted
        # Pulses chosen before a reset would start every servo at once.
        if resets_seen == self.resets:
            self._board.write(ticks)
            if caused_at is not None and wanted is not self._done:
                self.latencies.append(time.monotonic() - caused_at)
        if wanted is not self._done:
            self.wrote_at = now
        self._done = wanted


class ThreadedOutput(Output):
    """Does its I2C on a thread, because a transfer blocks: for 0.6 ms as a rule, and for seconds on a stuck bus."""

    def __init__(self, board: ServoBoard, patience_s: float = float("inf")) -> None:
        super().__init__(board, patience_s)
        self.crash: Exception | None = None
        self._wake = queue.SimpleQueue[None]()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="servo board", daemon=True)
        self._thread.start()

    def submit(self, ticks: Mapping[int, int], resets_seen: int, caused_at: float | None = None) -> bool:
        if is_new := super().submit(ticks, resets_seen, caused_at):
            self._wake.put(None)
            if caused_at is not None:  # or the thread would wait for the interpreter until the loop next slept
                time.sleep(HAND_OVER_S)
        return is_new

    def close(self) -> bool:
        self._closing = True
        self._wake.put(None)
        self._thread.join(2)
        return not self._thread.is_alive() and super().close()

    def _work(self) -> None:
        try:
            while not self._closing:
                self.service(time.monotonic())
                soon = self.error or (self.passenger and self.passenger.hurry)
                with contextlib.suppress(queue.Empty):
                    self._wake.get(timeout=RETRY_EVERY_S if soon else CHECK_EVERY_S)
        except Exception as error:
            self.crash = error
            super().close()
