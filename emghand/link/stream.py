"""One connection's bytes as events: tells the two protocols apart, and notices what went missing."""

import math
from collections.abc import Iterator

from emghand.link.events import Event, Gap, Hello, LinkCounters, Restart, Samples
from emghand.link.frames import COUNTER_RANGE, HEARTBEAT, FrameDecoder, encode_frame
from emghand.link.lines import START, STOP, LineDecoder

HEARTBEAT_EVERY_S = 0.075
START_EVERY_S = 0.3
# Opening the port resets an Uno. For up to this long its bootloader takes whatever is sent for a command.
BOOTLOADER_S = 2.0
# Bytes that come sooner than this may have been sent before that reset, so they do not show that a sketch is up.
LEFT_OVER_S = 0.25
# A sketch that is printing already fills the port sooner than this after it opens.
JOINED_MID_LINE_S = 0.02
_HEARTBEAT_FRAME = encode_frame(HEARTBEAT)


class Stream:
    """Has no I/O and no clock of its own. No sample is passed on before a hello gives its shape."""

    def __init__(
        self, protocol: str, now: float, limit: float = math.inf, counters: LinkCounters | None = None
    ) -> None:
        self.protocol = protocol
        self.hello: Hello | None = None
        self.counters = counters or LinkCounters()
        self.frames, self.lines = FrameDecoder(), LineDecoder(limit)
        self._opened = self._heard = self._spoke = now
        self._first_bytes = True
        self._asked_to_start = False
        self._expected: int | None = None
        self._damaged = 0

    def feed(self, data: bytes, now: float) -> list[Event]:
        if self._first_bytes:
            self.lines.mid_line, self._first_bytes = now - self._opened < JOINED_MID_LINE_S, False
        self._heard = now
        events = [checked for event in self._decode(data) for checked in self._check(event)]
        damaged = self.lines.damaged if self.protocol == "text" else self.frames.damaged
        self.counters.damaged += damaged - self._damaged
        self._damaged = damaged
        return events

    def to_send(self, now: float) -> bytes:
        """What is due to the board: a heartbeat for our firmware, or START for a sketch that waits for it."""
        if now - self._opened < BOOTLOADER_S and self._heard - self._opened < LEFT_OVER_S:
            return b""
        if self.protocol == "framed":
            if now - self._spoke < HEARTBEAT_EVERY_S:
                return b""
            self._spoke = now
            return _HEARTBEAT_FRAME
        if not self.lines.stopped and now - max(self._heard, self._spoke) < START_EVERY_S:
            return b""
        self._spoke, self._asked_to_start, self.lines.stopped = now, True, False
        return START

    def farewell(self) -> bytes:
        return STOP if self.protocol == "text" and self._asked_to_start else b""

    def _decode(self, data: bytes) -> list[Event]:
        if self.protocol != "text" and (events := self.frames.feed(data)):
            self.protocol = "framed"
            return events
        if self.protocol != "framed" and (events := self.lines.feed(data)):
            self.protocol = "text"
            return events
        return []

    def _check(self, event: Event) -> Iterator[Event]:
        if isinstance(event, Hello):
            self.hello = event
            yield event
        elif isinstance(event, Gap):
            self.counters.gaps += 1
            yield event
        elif isinstance(event, Samples) and self.hello and event.values.shape[1] == self.hello.channels:
            if event.first is not None:
                yield from self._follow_counter(event.first, len(event.values))
            self.counters.samples += len(event.values)
            yield event

    def _follow_counter(self, first: int, count: int) -> Iterator[Event]:
        missing = 0 if self._expected is None else (first - self._expected) % COUNTER_RANGE
        self._expected = (first + count) % COUNTER_RANGE
        if missing > COUNTER_RANGE // 2 or (missing and not first):
            self.counters.board_resets += 1
            yield Restart()
        elif missing:
            self.counters.gaps += 1
            self.counters.lost_samples += missing
            yield Gap(missing)
