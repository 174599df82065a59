"""The real compiled firmware in simavr, as a sketch that a mock Arduino can run."""

import ctypes
import weakref
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emghand.dsp.signal import Floats
from emghand.errors import EmghandError, InputError

RATE = 1000  # this and the next two are as in firmware/emghand/settings.h
CHANNELS = 3
DEADMAN_PIN = 7
RESET_PIN = 0x02  # in MCUSR
_MS_AT_ONCE = 500  # what the library's buffer is sure to hold
_PERIOD_MS = 25  # a servo that has had no pulse for this long is off
_POINTER = ctypes.c_void_p


class Pulse(NamedTuple):
    pin: int
    at: float  # when it began, by the simulator's clock
    us: float


class SimulatedSketch:
    """`build` is the folder that `make simulator` fills. Each sample is one simulated millisecond."""

    reply = b""

    def __init__(self, build: Path, elf: Path | None = None) -> None:
        library, elf = build / "uno.so", elf or build / "firmware" / "emghand.ino.elf"
        if not library.exists() or not elf.exists():
            raise InputError(f"There is no simulator in {build}. Run `make simulator` in the checkout.")
        self._library = ctypes.CDLL(str(library.resolve()))
        self._library.uno_open.restype = _POINTER
        self._uno = _POINTER(self._library.uno_open(bytes(elf)))
        if not self._uno:
            raise InputError(f"simavr cannot load {elf}. Run `make firmware` again.")
        weakref.finalize(self, self._library.uno_close, self._uno).atexit = False
        self._sent = ctypes.create_string_buffer(2**16)
        self._made = np.zeros((1024, 3))
        self.made: deque[Pulse] = deque(maxlen=100_000)  # at the digital pins
        self._ms, self._latest = 0, dict[int, tuple[int, float]]()
        self._fresh = False
        self.reset()

    @property
    def pulses(self) -> dict[int, float]:
        """By pin, the width of each servo's newest pulse."""
        return {pin: us for pin, (ms, us) in self._latest.copy().items() if self._ms - ms <= _PERIOD_MS}

    @property
    def deadman(self) -> bool:
        return bool(self._library.uno_pin(self._uno, DEADMAN_PIN))

    def reset(self, flags: int = RESET_PIN) -> None:
        if not self._fresh or flags != RESET_PIN:
            self._check(self._library.uno_reset(self._uno, flags))
        self._fresh = True

    def hear(self, data: bytes) -> None:
        self._library.uno_receive(self._uno, data, len(data))

    def sampling(self) -> bool:
        return True

    def say(self, values: Floats) -> bytes:
        """Put `values` on the analogue pins, and return what the firmware sends meanwhile."""
        codes, data, self._fresh = np.clip(np.rint(values), 0, 1023).astype(np.int16, order="C"), b"", False
        for at in range(0, len(codes), _MS_AT_ONCE):
            part = codes[at : at + _MS_AT_ONCE]
            size = self._check(self._library.uno_run(self._uno, part.tobytes(), *part.shape, self._sent))
            data += ctypes.string_at(self._sent, size)
            self._ms += len(part)
            count = self._library.uno_pulses(self._uno, _POINTER(self._made.ctypes.data))
            for pin, began, us in self._made[:count].tolist():
                self.made.append(Pulse(int(pin), began, us))
                self._latest[int(pin)] = self._ms, us
        return data

    def poke(self, address: int, value: int) -> None:
        self._library.uno_poke(self._uno, address, value)

    def _check(self, result: int) -> int:
        if result < 0:
            raise EmghandError("The firmware crashed or never began sampling in simavr. Check your changes to it.")
        return result
