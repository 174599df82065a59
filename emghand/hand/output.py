"""Keeps a driver in step with the hand, through bus errors and resets, and knows what the driver has really taken."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from emghand.config.hand import Pose
from emghand.hand.driver import Driver, NotReady, Servos, Trouble, Unfit

log = logging.getLogger(__name__)

CHECK_EVERY_S = 0.2  # for a reset of the chip or a lost bus, which a still hand would not otherwise show
RETRY_EVERY_S = 0.01  # half a pulse's period
SETTLING_S, SETTLING_EVERY_S = 0.5, 0.02  # after a move the current changes quickly, so a monitor is read often


class Command(NamedTuple):
    angles: Pose  # of the servos that are to be driven
    servos: Servos
    resets_seen: int = 0
    caused_at: float | None = None  # when the bytes behind it arrived, for the latency figures


class Output:
    """`submit` only leaves a note. `service` does the I/O, and is the only caller of the driver.

    `service` also turns the pulses off once `loop_ran_at` is more than `patience_s` old.
    """

    def __init__(self, driver: Driver, patience_s: float = math.inf) -> None:
        self.patience_s = patience_s
        self.loop_ran_at: float | None = None
        self.on_hang: Callable[[], object] = lambda: None  # for what the hung loop would have done, such as lift OE
        self.stopped: Callable[[], bool] = lambda: False  # whether a stop has come that the loop may not yet know of
        # Reads another chip on the same bus, once the servos have had their turn. It is told the time and `wrote_at`.
        self.poll_monitor: Callable[[float, float], None] | None = None
        self.error = "not set up yet"  # the last failure; empty while all is well
        self._unfit = ""  # the code of that failure, if it has one of its own
        self.good_at: float | None = None  # when the driver last answered
        self.trouble_since: float | None = None  # the start of the transfer under way, or of the first that failed
        self.resets = 0  # times that the pulses have been lost
        self.reset_cause = ""
        self.errors = 0
        self.wrote_at = -math.inf  # when a new command last reached the driver
        self.latencies: deque[float] = deque(maxlen=1000)
        self.driver = driver
        self._ready = False
        self._checked_at = 0.0
        self._wanted = self._done = self._left_at = Command({}, {})
        driver.load()

    @property
    def pulsing(self) -> bool:
        """Until the driver has confirmed that it is not."""
        return self.driver.driving

    @property
    def failure(self) -> Trouble:
        if self._unfit and self.error:
            return Trouble(self._unfit, self.error)
        return Trouble("servo_bus", self.driver.unheard.format(error=self.error or "the bus is stuck"))

    @property
    def settled(self) -> bool:
        """Whether the driver has all that was submitted."""
        return not self.error and self._done is self._wanted and not self.driver.catching_up

    def written(self, servos: Servos) -> Pose:
        """The last angle that each servo was driven to, even if it is off now. `servos` say which way angles count."""
        angles, then = self._left_at[:2]
        if then is servos:
            return angles
        turned = {name for name in angles if servos[name].reverse != then[name].reverse}
        return {name: servos[name].travel - at if name in turned else at for name, at in angles.items()}

    def assume(self, angles: Pose, servos: Servos) -> None:
        """Say where the servos are, while none of them is driven."""
        self._left_at = Command(angles, servos)

    def submit(self, command: Command) -> bool:
        """Returns whether it is new."""
        if is_new := command[:3] != self._wanted[:3]:
            self._wanted = command
        return is_new

    def check_before_writing(self) -> None:
        """A chip that has been reset takes a write but makes no pulse, which would leave `written` wrong."""
        self._checked_at = -math.inf

    def service(self, now: float) -> None:
        self._watch_the_loop(now)
        self.trouble_since = now if self.trouble_since is None else self.trouble_since
        try:
            self._check(now)
            self._write(now)
        except NotReady as error:
            self.error, self.trouble_since = str(error), None
        except OSError as error:
            self.error, self._unfit = str(error), error.code if isinstance(error, Unfit) else ""
            self.errors += 1
        else:
            self.error, self.good_at, self.trouble_since = "", now, None
        if self.poll_monitor:
            self.poll_monitor(now, self.wrote_at)

    def close(self) -> bool:
        """Turn every pulse off, and say whether the driver confirmed it."""
        with contextlib.closing(self.driver):
            return self.driver.off()

    def _watch_the_loop(self, now: float) -> None:
        ran_at = self.loop_ran_at
        if ran_at is not None and now - ran_at > self.patience_s:
            self.loop_ran_at = None
            self._start_over("loop_hung")
            self.on_hang()
            log.critical("The control loop has hung. Turning the pulses off.")

    def _check(self, now: float) -> None:
        if self._ready and (self.error or now - self._checked_at >= min(CHECK_EVERY_S, self.driver.pause_s)):
            self._checked_at = now
            if self.driver.was_reset():
                self._start_over("servo_reset")
        if not self._ready:
            self.driver.start()
            self._ready = True

    def _start_over(self, cause: str) -> None:
        """Have the driver started again, which turns every pulse off."""
        self._ready, self.reset_cause = False, cause
        self.resets += 1

    def _write(self, now: float) -> None:
        command = self._wanted
        is_new = command is not self._done
        # Pulses chosen before a reset would start every servo at once.
        if command.resets_seen == self.resets:
            angles = command.angles if command.angles and not self.stopped() else {}
            self.driver.write(angles, command.servos)
            if angles:
                self._left_at = Command(self.written(command.servos) | angles, command.servos)
            if command.caused_at is not None and is_new:
                self.latencies.append(time.monotonic() - command.caused_at)
        self.wrote_at, self._done = now if is_new else self.wrote_at, command


class ThreadedOutput(Output):
    """Does its I/O on a thread, because a transfer blocks: for 0.6 ms as a rule, and for seconds on a stuck bus."""

    def __init__(self, driver: Driver, patience_s: float = math.inf) -> None:
        super().__init__(driver, patience_s)
        self.crash: Exception | None = None
        self._wake = queue.SimpleQueue[None]()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="servos", daemon=True)
        self._thread.start()

    def submit(self, command: Command) -> bool:
        if is_new := super().submit(command):
            self._wake.put(None)
        return is_new

    def close(self) -> bool:
        self._closing = True
        self._wake.put(None)
        self._thread.join(2)
        return not self._thread.is_alive() and super().close()

    def _work(self) -> None:
        try:
            while not self._closing:
                self.service(now := time.monotonic())
                settling = self.poll_monitor and now - self.wrote_at < SETTLING_S
                usual_s = SETTLING_EVERY_S if settling else self.driver.pause_s
                with contextlib.suppress(queue.Empty):
                    self._wake.get(timeout=RETRY_EVERY_S if self.error else usual_s)
        except Exception as error:
            self.crash = error
            super().close()
