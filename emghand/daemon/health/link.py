"""The link as the daemon sees it: bytes in; fresh samples, gaps and faults out."""

import logging
import math
from collections import deque
from collections.abc import Iterator

from emghand.config.service_settings import SafetySettings, SerialSettings
from emghand.config.settings import Settings
from emghand.control.manifest import SignalSpec
from emghand.daemon.faults import Fault, fault, too_slow
from emghand.daemon.health.stream_match import NamedHello, text_limit
from emghand.dsp.channel_names import is_a_chosen_order, order_by_name
from emghand.link import cyton
from emghand.link.columns import choose_columns
from emghand.link.events import Event, Gap, Hello, LinkCounters, Restart, Samples
from emghand.link.lines import LINES_TO_AGREE
from emghand.link.stream import Stream

BOOT_S = 3.5  # opening the port resets an Uno, which then says nothing for about 2 s
RATE_SPAN_S = 4.0  # the rate is measured over this long, so that jitter is 5 % of it
RATE_KNOWN_S = 0.6  # enough to catch a sketch at half the rate, and short enough to wait for at the start
JITTER_S = 0.2  # how late USB and the scheduler may deliver a sample, without its rate being wrong
# A sketch with no delay prints as fast as its wire allows, so its rate follows its digits: at 9600 baud, from 320
# lines a second at one digit to 160 at four. The usual rate lies between, and within this ratio of either.
DIGITS_RATIO = 1.7
RELAY_BAUDS = (9600, 19_200, 38_400, 57_600)  # a radio or a bridge may be the slow wire, whatever the port's baud
FULL_WIRE = 0.03  # how far a real baud is from its name: an Uno's 115200 is 2.1 % off


class LinkWatch:
    def __init__(self, now: float) -> None:
        self.sampled_at: float | None = None
        self._opened = now
        self._bytes_at: float | None = None
        self._count = self._bytes = 0
        self._marks: deque[tuple[float, int, int]] = deque()  # the time, and the samples and bytes so far

    @property
    def rate(self) -> float | None:
        """Samples a second as measured lately, counting those known to be lost."""
        if self._span < RATE_KNOWN_S:
            return None
        return (self._marks[-1][1] - self._marks[0][1]) / self._span

    def heard(self, now: float, size: int) -> None:
        self._bytes_at = now
        self._bytes += size

    def sampled(self, now: float, count: int) -> None:
        self.sampled_at = now
        self._count += count
        if not self._marks or now - self._marks[-1][0] >= 0.05:  # a mark for each read would only cost time
            self._marks.append((now, self._count, self._bytes))
        while self._span > RATE_SPAN_S:
            self._marks.popleft()

    def interrupted(self) -> None:
        """Measure the rate afresh: a pause says nothing about it."""
        self._marks.clear()

    def problem(
        self, now: float, expected: float | None, settings: SafetySettings, printed_at: int | None
    ) -> Fault | None:
        """`printed_at` is the port's baud, if the samples are printed levels, which a change of pace only stretches."""
        patience = max(settings.silence_ms / 1000, 3 / (expected or self.rate or 1000))
        last = self._opened + BOOT_S if self.sampled_at is None else self.sampled_at
        if now - last > patience:
            self.interrupted()
            noisy = self._bytes_at is not None and now - self._bytes_at < patience / 2
            return fault("garbage" if noisy else "silent")
        measured, tolerance = self.rate, settings.rate_tolerance
        if measured and expected and tolerance and abs(measured / expected - 1) > tolerance + JITTER_S / self._span:
            near = 1 / DIGITS_RATIO < measured / expected < DIGITS_RATIO
            paced = near and printed_at is not None and self._fills_a_wire(printed_at)
            return None if paced else fault("wrong_rate", measured=measured, expected=expected)
        return None

    def _fills_a_wire(self, port_baud: int) -> bool:
        bits_a_second = 10 * (self._marks[-1][2] - self._marks[0][2]) / self._span
        slack = FULL_WIRE + JITTER_S / self._span
        return any(abs(bits_a_second / baud - 1) < slack for baud in (port_baud, *RELAY_BAUDS))

    @property
    def _span(self) -> float:
        return self._marks[-1][0] - self._marks[0][0] if self._marks else 0.0


log = logging.getLogger(__name__)

RESET_CAUSES = {0x01: "power-on", 0x08: "its watchdog", 0x04: "a brown-out", 0x02: "its reset pin"}


class Intake:
    def __init__(self, settings: Settings) -> None:
        self.counters = LinkCounters()
        self.stale_samples = 0
        self.stream: Stream | None = None
        self.last_good_baud: int | None = None  # tried first after a replug, since a whole hunt outlasts the hold
        self.watch = LinkWatch(0)
        self._port_fault: Fault | None = None
        self._polled_at = math.inf
        self._wanted = settings.serial.channels  # when the port was opened
        self._order: list[int] | None = None  # that the channels must be put in, where their names show it
        self.configure(settings, None)

    @property
    def hello(self) -> Hello | None:
        return self._named(self.stream.hello) if self.stream and self.stream.hello else None

    @property
    def stated_rate(self) -> float | None:
        return (self.hello and self.hello.rate) or self._settings.serial.sample_rate

    @property
    def rate(self) -> float | None:
        """The rate that samples ought to arrive at."""
        return self.stated_rate or (self._signal.rate if self._signal else None)

    @property
    def rate_checked(self) -> bool:
        """A rate that the board does not state is measured before the hand may move."""
        stated = self.hello is not None and self.hello.rate is not None
        return stated or self.watch.rate is not None or self._settings.safety.rate_tolerance is None

    def configure(self, settings: Settings, signal: SignalSpec | None) -> None:
        self._settings, self._signal = settings, signal
        self._greeted = Hello(0), Hello(0)  # the newest, and the same with its names
        self._limit = text_limit(signal, settings.serial.adc_max) if signal else math.inf
        if self.stream:
            self.stream.lines.limit = self._limit

    def opened(self, now: float, serial: SerialSettings | None = None) -> None:
        serial = serial or self._settings.serial
        self._wanted = serial.channels
        self.stream = Stream(
            serial.protocol,
            now,
            self._limit,
            self.counters,
            baud=serial.baud,
            hint=self.last_good_baud,
            proven=self.last_good_baud is not None,
            wanted=serial.channels,
        )
        self.watch, self._port_fault = LinkWatch(now), None

    def closed(self, cause: Fault) -> None:
        """An unplugged port is absent too, and the first of those says more."""
        if not (self._port_fault and self._port_fault.code == "port_unplugged" and cause.code == "port_absent"):
            self._port_fault = cause
        if self.stream and self.stream.found:
            self.last_good_baud = self.stream.baud
        self.stream = None

    def problem(self, now: float) -> Fault | None:
        self._polled_at = now
        if self.stream is None:
            return self._port_fault
        if self.stream.unfit:
            return Fault("wrong_stream", self.stream.unfit)
        if self.stream.board_off:
            return Fault("board_off", cyton.BOARD_OFF)
        elastic = self.stream.protocol == "text" and self._signal is not None and self._signal.kind != "raw"
        problem = self.watch.problem(now, self.rate, self._settings.safety, self.stream.baud if elastic else None)
        if problem and (pace_s := self.stream.slow_pace(now)):
            return too_slow(pace_s)
        if problem and problem.code == "garbage" and self.stream.frames.other_version is not None:
            return fault("wrong_version", version=self.stream.frames.other_version)
        return problem

    def feed(self, data: bytes, now: float) -> Iterator[Event | Fault]:
        if self.stream is None or not data:
            return
        before = self.hello
        events = self.stream.feed(data, now)
        self.watch.heard(now, len(data))
        if before and self.hello and self.hello.overruns and not before.overruns:
            log.warning("The board is dropping samples that it cannot send in time. Raise its baud rate.")
        count = sum(len(event.values) for event in events if isinstance(event, Samples))
        # The port may hand a backlog over in pieces, so a stall of ours counts however few samples come first.
        waited_s = max((count - LINES_TO_AGREE) / (self.rate or math.inf), now - self._polled_at)
        if count and waited_s > self._settings.safety.backlog_ms / 1000:
            yield from self._drop_backlog(events, count, waited_s, now)
            return
        for event in events:
            if isinstance(event, Restart):
                self.watch.interrupted()
                yield Gap(0)
                yield fault("board_reset", cause=self._reset_cause())
                continue
            if isinstance(event, Gap):
                count += event.missing
                if not event.missing:
                    self.watch.interrupted()
            if isinstance(event, Samples) and self._order and len(self._order) == event.values.shape[1]:
                event = Samples(event.values[:, self._order], event.first)
            yield self._named(event) if isinstance(event, Hello) else event
        if count:
            self.watch.sampled(now, count)

    def _drop_backlog(self, events: list[Event], count: int, waited_s: float, now: float) -> Iterator[Event | Fault]:
        self.stale_samples += count
        self.watch.interrupted()
        self.watch.sampled_at = now
        yield from (self._named(event) for event in events if isinstance(event, Hello))
        yield Gap(count + sum(event.missing for event in events if isinstance(event, Gap)))
        yield fault("backlog", ms=1000 * waited_s)

    def _named(self, hello: Hello) -> Hello:
        """The same, with the names of its channels if the sketch prints any."""
        if self._greeted[0] is not hello:
            names = self.stream.names if self.stream else []
            chosen = tuple(names[n] for n in choose_columns(self._wanted, names) or ())
            trained = self._signal.names if self._signal and not is_a_chosen_order(self._wanted or ()) else None
            self._order = order_by_name(chosen, trained)
            chosen = tuple(chosen[n] for n in self._order) if self._order else chosen
            self._greeted = hello, NamedHello(**vars(hello), names=chosen) if any(chosen) else hello
        return self._greeted[1]

    def _reset_cause(self) -> str:
        flags = self.hello.reset_cause if self.hello else 0
        return next((name for bit, name in RESET_CAUSES.items() if flags & bit), "cause unknown")
