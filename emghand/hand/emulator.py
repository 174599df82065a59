"""A register-level PCA9685 on an I2C bus of its own, for the real ServoKit to run on.

Given a log, its registers live in a file beside it. Like the real chip it then keeps pulsing after the
process dies, and another process can read it, turn it off or break it.
"""

import contextlib
import errno
import mmap
import os
import struct
import time
from pathlib import Path

from emghand.errors import InputError
from emghand.hand import chip

LOG_HEADER = "time_s,channel,pulse_us\n"
# After the 256 registers: whether the bus fails, pulse writes so far, and when it was made.
_FAILING, _WRITES, _BORN, _SIZE = 256, 264, 272, 280
_LAST_LED = chip.LED0 + 4 * chip.CHANNELS - 1


def registers_path(log: Path) -> Path:
    return log.with_name(log.name + ".registers")


class EmulatedChip:
    def __init__(self, log: Path | None = None, address: int = 0x40, oscillator_hz: int = 25_000_000) -> None:
        self._address, self._oscillator_hz = address, oscillator_hz
        self._log: int | None = None
        self._pointer = 0
        self._memory = mmap.mmap(-1, _SIZE) if log is None else self._share(log)
        if not self.born:
            struct.pack_into("d", self._memory, _BORN, time.monotonic())
            self.brown_out()

    def pulses(self) -> list[float]:
        """Each channel's pulse in microseconds, with 0 for off."""
        memory = self._memory[:]
        if memory[chip.MODE1] & chip.SLEEP:
            return [0.0] * chip.CHANNELS
        tick_us = (memory[chip.PRESCALE] + 1) / self._oscillator_hz * 1e6
        edges = struct.iter_unpack("<HH", memory[chip.LED0 : _LAST_LED + 1])
        ticks = [0 if off & 0x1000 else 4096 if on & 0x1000 else (off - on) % 4096 for on, off in edges]
        return [count * tick_us for count in ticks]

    @property
    def pulse_writes(self) -> int:
        return int(struct.unpack_from("Q", self._memory, _WRITES)[0])

    def set_failing(self, failing: bool) -> None:
        """Stop acknowledging, as with a loose wire or no board. The pulses carry on."""
        self._memory[_FAILING] = failing

    def brown_out(self) -> None:
        """A dip in VCC, the chip's own supply: every register returns to its power-on value."""
        before, registers = self.pulses(), bytearray(256)
        registers[:6] = b"\x11\x04\xe2\xe4\xe8\xe0"
        registers[chip.LED0 + 3 : _LAST_LED + 1 : 4] = [chip.FULL] * chip.CHANNELS
        registers[chip.PRESCALE] = 0x1E
        self._memory[:256] = registers
        self._record(before, time.monotonic())

    def close(self) -> None:
        if self._log is not None:
            os.close(self._log)
            self._log = None

    def try_lock(self) -> bool:
        return True

    def unlock(self) -> None:
        """Nothing to do: one thread uses the bus."""

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        now = time.monotonic()
        self._acknowledge(address)
        data = bytes(buffer[start:end])
        self._pointer = data[0] if data else self._pointer
        if len(data) > 1:
            # Outputs change at the STOP condition, so a reader never sees half of a write.
            before, registers = self.pulses(), bytearray(self._memory[:256])
            for value in data[1:]:
                _store(registers, self._pointer, value)
                self._advance(registers[chip.MODE1])
            self._memory[:256] = registers
            struct.pack_into("Q", self._memory, _WRITES, self.pulse_writes + (chip.LED0 <= data[0] <= _LAST_LED))
            self._record(before, now)

    def readfrom_into(self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None) -> None:
        self._acknowledge(address)
        for index in range(start, len(buffer) if end is None else end):
            buffer[index] = self._memory[self._pointer]
            self._advance(self._memory[chip.MODE1])

    def writeto_then_readfrom(self, address: int, sent: bytes, received: bytearray, **span: int | None) -> None:
        self.writeto(address, sent, start=span.get("out_start") or 0, end=span.get("out_end"))
        self.readfrom_into(address, received, start=span.get("in_start") or 0, end=span.get("in_end"))

    @property
    def born(self) -> float:
        """When the log's time began, on the monotonic clock."""
        return float(struct.unpack_from("d", self._memory, _BORN)[0])

    def _share(self, log: Path) -> mmap.mmap:
        try:
            self._log = os.open(log, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666)
            start = os.pread(self._log, len(LOG_HEADER), 0)
            if start and start != LOG_HEADER.encode():
                raise InputError(f"hand.log {log} already holds something else. Choose another name.")
            with registers_path(log).open("a+b") as file:
                if not start:  # a new log is a new chip
                    os.write(self._log, LOG_HEADER.encode())
                    file.truncate(0)
                file.truncate(_SIZE)
                return mmap.mmap(file.fileno(), _SIZE)
        except OSError as error:
            raise InputError(f"Cannot write hand.log {log}: {error.strerror}. Choose another place.") from error

    def _acknowledge(self, address: int) -> None:
        if address != self._address or self._memory[_FAILING]:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))

    def _advance(self, mode: int) -> None:
        if mode & chip.AUTO_INCREMENT:
            self._pointer = 0 if self._pointer in (_LAST_LED, 0xFF) else self._pointer + 1

    def _record(self, before: list[float], at: float) -> None:
        if self._log is not None:
            now = at - self.born
            changes = enumerate(zip(before, self.pulses(), strict=True))
            if rows := "".join(f"{now:.4f},{n},{round(new)}\n" for n, (old, new) in changes if old != new):
                with contextlib.suppress(OSError):  # a full disk is not a bus fault
                    os.write(self._log, rows.encode())


def _store(registers: bytearray, address: int, value: int) -> None:
    if address == chip.MODE1:
        registers[address] = value & ~chip.RESTART
    elif address == chip.PRESCALE:
        if registers[chip.MODE1] & chip.SLEEP:  # the chip ignores it while awake
            registers[address] = max(3, value)
    elif chip.ALL_LED <= address <= chip.ALL_LED_OFF_H:
        registers[chip.LED0 + address - chip.ALL_LED : _LAST_LED + 1 : 4] = [value] * chip.CHANNELS
    elif address <= _LAST_LED:
        registers[address] = value
