"""The wire to the bus motors: asks, waits for the answers, and opens the adapter again when it comes back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from emghand.drivers.dialect import Block, Dialect, Span
from emghand.hand.driver import Clock
from emghand.link.source import PortError

ANSWER_S = 0.04  # a USB adapter may keep bytes for 16 ms
SCAN_S = 0.002  # between the packets of a scan. A motor begins to answer in well under that
REOPEN_S = 0.25
FRAMING = 24  # bytes around a reply's data and in its request, at most


class Wire(Protocol):
    """The part of a `Port` that is used."""

    def wait(self, seconds: float) -> bool: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def tune(self, baud: int) -> None: ...

    def close(self) -> None: ...


class MotorLine:
    """Every method but `close` raises OSError when the adapter is not there."""

    def __init__(self, dialect: Dialect, open_wire: Callable[[], Wire], baud: int, clock: Clock) -> None:
        self._dialect, self.open_wire, self._baud, self._clock = dialect, open_wire, baud, clock
        self._wire: Wire | None = None
        self._failed_at, self._failure = -math.inf, ""

    def send(self, data: bytes) -> None:
        self._opened().write(data)

    def write(self, changes: Iterable[tuple[int, int, bytes]]) -> None:
        """Each is an id, an address and its bytes. Those for one address share a packet, in the order of the first."""
        by_address: dict[int, dict[int, bytes]] = {}
        for number, address, data in changes:
            by_address.setdefault(address, {})[number] = data
        if by_address:
            self._gather(0.0)  # an adapter that has gone shows only to a read
            self.send(b"".join(self._dialect.write(address, data) for address, data in by_address.items()))

    def read(self, numbers: Sequence[int], span: Span, *, singly: bool = False) -> dict[int, Block]:
        """The answers that come. A motor waits for the one before it in a group, so doubtful ones go `singly`."""
        found: dict[int, Block] = {}
        for group in [[number] for number in numbers] if singly else [numbers] * bool(numbers):
            self._gather(0.0)  # whatever is left from before
            for packet, asked in self._dialect.reads(group, span):
                self.send(packet)
                found |= self._answers(asked, span)
        return found

    def scan(self, numbers: Iterable[int], span: Span, baud: int) -> dict[int, Block]:
        """Ask each in turn without waiting out the silent ones, and sort the answers afterwards."""
        self._opened().tune(baud)
        data = b""
        for number in numbers:
            self.send(next(self._dialect.reads([number], span))[0])
            until = self._clock() + SCAN_S + 10 * FRAMING / baud
            while more := self._gather(max(until - self._clock(), 0.0)):
                data, until = data + more, self._clock() + SCAN_S + 10 * span.size / baud
                if len(data) > 2**16:
                    raise OSError("something else is sending on this port")
        while len(data) <= 2**16 and (more := self._gather(ANSWER_S)):
            data += more
        self._opened().tune(self._baud)
        return dict(self._blocks(data, span))

    def close(self) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None

    def _answers(self, asked: Sequence[int], span: Span) -> dict[int, Block]:
        deadline = self._clock() + ANSWER_S + 10 * len(asked) * (span.size + FRAMING) / self._baud
        data, found = b"", dict[int, Block]()
        while len(found) < len(asked) and (more := self._gather(max(deadline - self._clock(), 0.0))):
            data += more
            if len(data) > len(asked) * span.size:
                found = {number: block for number, block in self._blocks(data, span).items() if number in asked}
            if self._clock() > deadline:
                break
        if len(found) < len(asked) and data:  # some have answered, and the rest never will
            found = {number: block for number, block in self._blocks(data, span).items() if number in asked}
        return found

    def _blocks(self, data: bytes, span: Span) -> Mapping[int, Block]:
        replies = self._dialect.replies(data)
        return {number: Block(span.address, body) for number, body in replies if len(body) == span.size}

    def _gather(self, seconds: float) -> bytes:
        wire = self._opened()
        try:
            return wire.read() if wire.wait(seconds) else b""
        except PortError as error:
            self.close()
            self._failed_at, self._failure = self._clock(), "its adapter was unplugged"
            raise OSError(self._failure) from error

    def _opened(self) -> Wire:
        if self._wire is None and self._clock() - self._failed_at >= REOPEN_S:
            self._failed_at = self._clock()
            try:
                self._wire = self.open_wire()
            except PortError as error:
                self._failure = str(error).replace("serial.port", "hand.port").replace("Arduino", "adapter").rstrip(".")
        if self._wire is None:
            raise OSError(self._failure)
        return self._wire
