"""Gets a board talking before its protocol is known: finds its baud rate, and wakes it if it waits to be asked.

Nothing is sent while bytes are coming, since any byte can halt an older Chords sketch in mid-stream.
"""

import math
from itertools import cycle
from typing import Literal, NamedTuple

from emghand.link import cyton
from emghand.link.lines import START

Baud = int | Literal["auto"]

OUR_BAUD = 500_000  # fixed by our firmware
# The likeliest first. 222222 is what an AVR makes of 230400. 1200 would send some boards to their bootloader.
BAUDS = (
    OUR_BAUD, 115_200, 9600, 57_600, 230_400, 222_222, 38_400, 19_200, 250_000, 1_000_000, 2_000_000, 921_600, 460_800,
    74_880, 28_800, 14_400, 4800, 2400,
)  # fmt: skip
WAITING_BAUDS = (115_200, 230_400, OUR_BAUD, 9600, 57_600)  # those of the sketches that wait to be asked
USUAL_BAUD = {"text": 115_200, "chords": 115_200, "p2": 57_600, "spikershield": 230_400, "cyton": cyton.BAUD}

# Opening the port resets an Uno. For up to this long its bootloader takes whatever is sent for a command.
BOOTLOADER_S = 2.0
# Bytes that come sooner than this may have been sent before that reset, so they do not show that a sketch is up.
LEFT_OVER_S = 0.25
ANSWER_S = 0.3  # for a sketch that reads its commands a line at a time
SLOW_ANSWER_S = 1.3  # older Chords sketches act only after a second with no more bytes. Also outlasts a delay(1000)
PROVEN_S = BOOTLOADER_S + SLOW_ANSWER_S  # for a board that is plugged in again to boot, be called, and answer
# At its right baud, a binary stream is recognised well within this. Ours says hello four times a second.
NOISE_S = 0.3
LEAST_BYTES, NOISY_SHARE = 3, 0.2  # at a wrong baud, most bytes are no text
_TEXT = bytes((*range(0x20, 0x7F), *b"\r\n\t"))


class Call(NamedTuple):
    data: bytes
    wait_s: float


def first_baud(baud: Baud, protocol: str, hint: int | None = None) -> int:
    return (hint or USUAL_BAUD.get(protocol, OUR_BAUD)) if baud == "auto" else baud


class Search:
    """Has no I/O and no clock. After each `step`, the port must be set to `baud` before its bytes are written."""

    def __init__(self, protocol: str, baud: Baud, now: float, hint: int | None = None, *, proven: bool = False) -> None:
        """With `auto`, the hint is tried first. One that is `proven` is kept to for a while, whatever is heard."""
        self._hunt_at = now + PROVEN_S * proven if baud == "auto" else math.inf
        self.hunting = now >= self._hunt_at
        self.heard: dict[int, bytes] = {}  # the last bytes at each baud, for saying what was seen
        self._protocol, self._opened = protocol, now
        self._is_cyton = False  # as its answers show, whatever the settings say
        self._first = first_baud(baud, protocol, hint)
        self._order = tuple(dict.fromkeys((self._first, *BAUDS)))
        self._talking, self._waiting = cycle(self._order), cycle(dict.fromkeys((*WAITING_BAUDS, self._first)))
        self._heard_at = self._began = now
        self._calls: list[Call] = []
        self._tune(next(self._talking), now, ANSWER_S)
        if self.hunting:
            self._due = now + BOOTLOADER_S + ANSWER_S
            self._calls = []  # at the wrong baud they would be noise, which a Cyton takes for commands

    def booting(self, now: float) -> bool:
        return now - self._opened < BOOTLOADER_S and self._heard_at - self._opened < LEFT_OVER_S

    def hear(self, data: bytes, now: float) -> None:
        """Once the search is over, it needs only the time."""
        if not data:
            self._heard_at = now
            return
        if now - self._heard_at > ANSWER_S and self._heard_at - self._opened < LEFT_OVER_S:
            self._count = self._noise = 0  # those were left over
        self._began = self._began if self._count else now
        self._count += len(data)
        self._noise += len(data.translate(None, _TEXT))
        self._heard_at = now
        if now - self._opened >= LEFT_OVER_S:
            self._due = now + (SLOW_ANSWER_S if self._noisy and self.hunting else ANSWER_S)
        self.heard[self.baud] = (self.heard.get(self.baud, b"") + data)[-120:]
        if cyton.END_OF_ANSWER in self.heard[self.baud] and self.baud == cyton.BAUD and not self._is_cyton:
            self._is_cyton, self._hunt_at, self._calls = True, math.inf, []

    def step(self, now: float) -> bytes:
        """What to send now, if anything."""
        self.hunting = now >= self._hunt_at
        if self.booting(now):
            return b""
        if (
            self.hunting
            and self._noisy
            and now - self._began >= NOISE_S
            and self._heard_at > self._opened + LEFT_OVER_S
        ):
            self._leave_noise(now)
        elif now >= self._due:
            return self._call(now)
        return b""

    @property
    def _noisy(self) -> bool:
        return self._count >= LEAST_BYTES and self._noise > NOISY_SHARE * self._count

    def _leave_noise(self, now: float) -> None:
        if self._woken:  # it may only have been slow to boot, so the likeliest bauds get their turn again
            self._talking = cycle(self._order)
        self._tune(next(baud for baud in self._talking if baud != self.baud), now, SLOW_ANSWER_S)

    def _call(self, now: float) -> bytes:
        if not self._calls:
            # Text, such as a banner, shows that this baud is right.
            if self.hunting and (self._noisy or self._count < LEAST_BYTES):
                self._tune(next(self._waiting), now, 0)
                self._woken = True
            self._calls = self._calls_here()
        call, *self._calls = self._calls
        self._due = now + call.wait_s
        return call.data

    def _tune(self, baud: int, now: float, wait_s: float) -> None:
        self.baud, self._began, self._due = baud, now, now + wait_s
        self._count = self._noise = 0
        self._woken = False
        self._calls = self._calls_here()

    def _calls_here(self) -> list[Call]:
        match self._protocol:
            case _ if self._is_cyton:
                return [Call(cyton.START, SLOW_ANSWER_S)]
            case "text":
                return [Call(START, ANSWER_S)]
            case "cyton":
                return [Call(cyton.START, SLOW_ANSWER_S)]
            case "auto" if self.baud == cyton.BAUD:
                # A Cyton goes first, since to it each letter of START is a command. Others skip a line that they do
                # not know, but an older Chords sketch runs the first two together.
                return [Call(cyton.STREAM + b"\n", 2 * ANSWER_S), *[Call(START, SLOW_ANSWER_S)] * 2]
            case "auto" | "chords":
                return [Call(START, SLOW_ANSWER_S)]
        return [Call(b"", SLOW_ANSWER_S)]
