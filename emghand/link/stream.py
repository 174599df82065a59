"""One connection's bytes as events: tells the protocols apart, picks the columns, and notices what went missing."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from emghand.link import cyton, packets, spikershield
from emghand.link.columns import Wanted, choose_columns, explain_missing
from emghand.link.events import Decoder, Event, Gap, Hello, LinkCounters, Pulses, Restart, Samples
from emghand.link.frames import COUNTER_RANGE, HEARTBEAT, FrameDecoder, encode_frame
from emghand.link.lines import START, STOP, LineDecoder
from emghand.link.search import ANSWER_S, BOOTLOADER_S, OUR_BAUD, SLOW_ANSWER_S, Baud, Search

HEARTBEAT_EVERY_S = 0.055  # at least four in the firmware's dead-man time, so that a late one is no stop
# A sketch that is printing already fills the port sooner than this after it opens.
JOINED_MID_LINE_S = 0.02
SLOW_S = 0.15  # between lines: a window would hold only two samples
_HEARTBEAT_FRAME = encode_frame(HEARTBEAT)
# For a board that has gone quiet: what starts it, after how long, and what stops it again.
_COMMANDS = {
    "text": (START, ANSWER_S, STOP),
    "chords": (START, SLOW_ANSWER_S, STOP),
    "cyton": (cyton.START, SLOW_ANSWER_S, cyton.STOP),
}


class Stream:
    """Has no I/O and no clock of its own. No sample is passed on before a hello gives its shape."""

    def __init__(
        self,
        protocol: str,
        now: float,
        limit: float = math.inf,
        counters: LinkCounters | None = None,
        *,
        baud: Baud = OUR_BAUD,
        hint: int | None = None,
        proven: bool = False,
        wanted: Wanted = None,
    ) -> None:
        self.protocol = protocol
        self.hello: Hello | None = None  # of the wanted columns alone, like the samples
        self.names: list[str] = []  # of all the columns
        self.unfit: str | None = None  # why the wanted ones cannot be had
        self.counters = counters or LinkCounters()
        self.search = Search(protocol, baud, now, hint, proven=proven)
        self.asked_to_start = False
        self._wanted, self._columns = wanted, list[int]()
        self._opened = self._heard = self._spoke = now
        self._first_bytes, self._decoded = True, False
        self._set_up = False  # whether a Cyton has been sent its settings for EMG
        self._stopped_at: float | None = None  # when it was stopped to be sent them
        self._expected: int | None = None
        self._line_times: deque[float] = deque(maxlen=4)
        self._decoders: dict[str, Decoder] = {}
        self._damaged = 0
        self._start_decoders(limit)

    @property
    def baud(self) -> int:
        """What the port must be set to. It may change at each `to_send`."""
        return self.search.baud

    @property
    def found(self) -> bool:
        """Whether the baud and the protocol are known to be right."""
        return self._decoded or self.frames.other_version is not None

    @property
    def board_off(self) -> bool:
        """Whether a Cyton's dongle is answering for a board that it cannot reach."""
        return not self._decoded and cyton.board_is_off(self.search.heard.get(cyton.BAUD, b""))

    def feed(self, data: bytes, now: float) -> list[Event]:
        if self._first_bytes:
            self.lines.mid_line, self._first_bytes = now - self._opened < JOINED_MID_LINE_S, False
        self._heard, readable = now, self.lines.readable
        self.search.hear(b"" if self.found else data, now)
        events = [checked for event in self._decode(data) for checked in self._check(event)]
        if self.lines.readable > readable:
            self._line_times.append(now)
        damaged = self._decoders.get(self.protocol, self.frames).damaged
        self.counters.damaged += max(0, damaged - self._damaged)
        self._damaged = damaged
        return events

    def slow_pace(self, now: float) -> float | None:
        """The seconds between a text sketch's lines, if they are still coming, and far too slowly."""
        waits = [later - earlier for earlier, later in pairwise(self._line_times)]
        slow = waits and min(waits) > SLOW_S and now - self._line_times[-1] < 2 * max(waits)
        return sum(waits) / len(waits) if slow else None

    def to_send(self, now: float, *, beat: bool = True) -> bytes:
        """What is due to the board: a heartbeat for our firmware, or a command for a sketch that waits for one."""
        if self.search.booting(now):
            return b""
        data = self._command(now) if self.found else self._searching(now)
        if (
            beat
            and self.protocol == "framed"
            and now - self._spoke >= HEARTBEAT_EVERY_S
            and (self.found or not self.search.hunting)
        ):
            data = _HEARTBEAT_FRAME
        self._spoke = now if data else self._spoke
        return data

    def farewell(self) -> bytes:
        """Leaves a board that we started as we found it."""
        return _COMMANDS[self.protocol][2] if self.asked_to_start and self.protocol in _COMMANDS else b""

    def _searching(self, now: float) -> bytes:
        baud, data = self.baud, self.search.step(now)
        if self.baud != baud:
            self._start_decoders(self.lines.limit)
            self.lines.mid_line = now - self._heard < ANSWER_S
        self.asked_to_start |= bool(data)
        self._set_up |= data == cyton.START
        return data

    def _command(self, now: float) -> bytes:
        if not self._decoders:
            return self._set_up_cyton(now)
        if self.protocol == "spikershield" and self.unfit and now - self._spoke >= SLOW_ANSWER_S:
            most = max((key for key in self._wanted or () if isinstance(key, int)), default=0)
            return spikershield.ask_for(most) if len(self.names) < most <= spikershield.MAX_CHANNELS else b""
        start, wait_s, _ = _COMMANDS.get(self.protocol, (b"", math.inf, b""))
        if not self.lines.stopped and now - max(self._heard, self._spoke) < wait_s:
            return b""
        self.asked_to_start, self.lines.stopped = True, False
        if self.protocol == "cyton":  # the search hears what the dongle answers
            self.search, self._decoded = Search("cyton", self.baud, now - BOOTLOADER_S), False
            return self._searching(now)
        return start

    def _set_up_cyton(self, now: float) -> bytes:
        """Stop it, let the last packets arrive, and start it again. No sample that was taken for EEG is passed on."""
        if self._stopped_at is None:
            self._stopped_at = now
            return cyton.STOP
        if now - self._stopped_at < ANSWER_S:
            return b""
        self._start_decoders(self.lines.limit)
        self._set_up = self.asked_to_start = True
        return cyton.START

    def _start_decoders(self, limit: float) -> None:
        self.frames, self.lines, self._damaged = FrameDecoder(), LineDecoder(limit, self._wanted), 0
        decoders: dict[str, Decoder] = {
            "framed": self.frames,
            "chords": packets.PacketDecoder(packets.CHORDS),
            "p2": packets.PacketDecoder(packets.P2),
            "cyton": packets.PacketDecoder(packets.CYTON),
            "spikershield": spikershield.SpikerShieldDecoder(),
            "text": self.lines,
        }
        named = {name: one for name, one in decoders.items() if self.protocol in ("auto", name)}
        self._decoders = named or {self.protocol: self.frames}  # a radio and a feed pass theirs on as our frames

    def _decode(self, data: bytes) -> list[Event]:
        """The first decoder that finds anything is the only one from then on."""
        for name, decoder in self._decoders.items():
            if events := decoder.feed(data):
                if not self._decoded:
                    self.protocol, self._decoders, self._decoded = name, {name: decoder}, True
                    if name == "cyton" and not self._set_up:
                        self._decoders = {}
                        return []
                return events
        return []

    def _check(self, event: Event) -> Iterator[Event]:
        if isinstance(event, Hello):
            yield from self._greet(event)
        elif isinstance(event, Pulses):
            yield event
        elif isinstance(event, Gap):
            self.counters.gaps += 1
            self.counters.lost_samples += event.missing
            yield event
        elif isinstance(event, Samples) and self.hello and event.values.shape[1] == len(self.names):
            if event.first is not None:
                yield from self._follow_counter(event.first, len(event.values))
            self.counters.samples += len(event.values)
            yield Samples(event.values[:, self._columns], event.first) if self._wanted else event

    def _greet(self, hello: Hello) -> Iterator[Event]:
        self.names = self.lines.names or [""] * hello.channels
        self._columns = choose_columns(self._wanted, self.names) or []
        self.unfit = None if self._columns else explain_missing(self._wanted, self.names)
        self.hello = None if self.unfit else replace(hello, channels=len(self._columns))
        yield from filter(None, [self.hello])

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
