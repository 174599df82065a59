"""Samples that another program sends over the control socket, as one JSON list a line."""

import json
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from emghand.config.service_settings import FED
from emghand.dsp.signal import MAX_CHANNELS
from emghand.errors import InputError
from emghand.link.events import Hello
from emghand.link.frames import encode_hello, encode_samples
from emghand.link.source import PortError, Relay

MOST_RATE, LARGEST = 20_000, 1e12
FAST_CLOCK = 1.1  # a feeder's clock may run this fast without being taken for a flood
CATCH_UP_S = 5.0  # of samples, that may follow a stall at once. The link's own check drops those that are stale


def hello_from(request: Mapping[str, object]) -> Hello:
    rate, channels = request.get("rate"), request.get("channels")
    if not isinstance(rate, int | float) or not 1 <= rate <= MOST_RATE:
        raise InputError(f"`rate` must be the number of samples a second, from 1 to {MOST_RATE}.")
    if not isinstance(channels, int) or not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"`channels` must be a whole number, from 1 to {MAX_CHANNELS}.")
    return Hello(int(channels), rate)


class Fed(Relay):
    protocol = FED

    def __init__(self, hello: Hello, burst_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        """Samples may run `burst_s` ahead of the clock."""
        super().__init__(FED)
        self._channels, self._rate, self._burst_s, self._clock = hello.channels, hello.rate or 1, burst_s, clock
        self._count, self._ahead_s, self._taken_at = 0, 0.0, clock()
        self.pass_on(encode_hello(hello))

    def take(self, lines: Sequence[bytes]) -> None:
        """If any of these is wrong, none is passed on, and the feed ends."""
        try:
            values = np.array([self._row(line, self._count + n) for n, line in enumerate(lines, 1)], np.float64)
            self._keep_pace(len(values))
        except InputError as error:
            self.end(PortError("no_feeder", f"The feed was refused. {error}"))
            raise
        self.pass_on(encode_samples(self._count, values))
        self._count += len(values)

    def hang_up(self) -> None:
        self.end(PortError("no_feeder", "The program that was feeding samples has stopped. Start it again."))

    def _row(self, line: bytes, number: int) -> list[float]:
        try:
            row: list[float] = json.loads(line)
        except (ValueError, RecursionError):
            raise InputError(f"Sample {number} is not a JSON list, such as [1.5, 2].") from None
        if len(row) != self._channels:
            raise InputError(f"Sample {number} has {len(row)} values, and the feed has {self._channels} channels.")
        if not all(type(value) in (int, float) and abs(value) <= LARGEST for value in row):
            raise InputError(f"Sample {number} holds NaN, or something else that is no number under {LARGEST:g}.")
        return row

    def _keep_pace(self, count: int) -> None:
        passed_s, self._taken_at = (now := self._clock()) - self._taken_at, now
        left_s = self._ahead_s - passed_s * (FAST_CLOCK if self._ahead_s > 0 else 1)
        self._ahead_s = max(-CATCH_UP_S, left_s) + count / self._rate
        if self._ahead_s > self._burst_s:
            raise InputError(
                f"Samples are coming faster than {self._rate:g} a second. Send them as they are measured, and check "
                "the rate. To play a file, use `emghand feed --pace`."
            )
