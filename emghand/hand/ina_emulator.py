"""A current monitor's registers, and a bus that it shares with the emulated servo chip."""

import errno
import itertools
import os
from collections.abc import Callable

from emghand.config.service_settings import PowerSettings
from emghand.hand import ina
from emghand.hand.emulator import EmulatedChip

Sense = Callable[[], tuple[float, float] | None]  # volts and amps, or None while the chip does not answer
CELL_VOLTS = {"lipo": 4.0, "li-ion": 4.0, "lifepo4": 3.33, "nimh": 1.3}
RESET = 0x8000  # in CONFIG


def idle_supply(settings: PowerSettings) -> Sense:
    """Servos that draw next to nothing, from a well charged battery. The last digit wanders, as a real one does."""
    volts = CELL_VOLTS[settings.battery] * settings.cells if settings.battery and settings.cells else 6.0
    amps = itertools.cycle((0.05, 0.06, 0.055))
    return lambda: (volts, next(amps))


class EmulatedMonitor:
    def __init__(self, settings: PowerSettings, sense: Sense) -> None:
        self.address, self.sense = settings.address, sense
        self._kind, self._amps_a_count = ina.KINDS[str(settings.monitor)], ina.amps_a_count(settings)
        self._pointer = 0
        self.reset()

    def reset(self) -> None:
        self.registers = {ina.CONFIG: self._kind.power_on}
        if self._kind.die:
            self.registers |= {ina.MAKER: ina.TEXAS_INSTRUMENTS, ina.DIE: self._kind.die << 4}

    def write(self, data: bytes) -> None:
        self._convert()
        self._pointer = data[0] if data else self._pointer
        if len(data) >= 3 and self._pointer not in (ina.MAKER, ina.DIE):
            self.registers[self._pointer] = int.from_bytes(data[1:3])
            if self.registers[ina.CONFIG] & RESET:
                self.reset()

    def read(self, count: int) -> bytes:
        return self.registers.get(self._pointer, 0).to_bytes(2).ljust(count, b"\xff")[:count]

    def _convert(self) -> None:
        if (sensed := self.sense()) is None:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        kind, (volts, amps) = self._kind, sensed
        most = 0x7FFF if kind.own_ohms else kind.full_scale
        self.registers[ina.CURRENT] = max(-most, min(round(amps / self._amps_a_count), most)) & 0xFFFF
        self.registers[ina.VOLTAGE] = min(max(0, round(volts / kind.bus_volts)) << kind.bus_shift, 0xFFF8)


class SharedBus:
    """Two chips at one address both take each write, and a 0 from either wins a read, as on the real wires."""

    def __init__(self, chip: EmulatedChip, chip_address: int, monitor: EmulatedMonitor | None) -> None:
        self.chip, self.monitor, self._chip_address = chip, monitor, chip_address
        self.try_lock, self.unlock = chip.try_lock, chip.unlock

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        if monitor := self._monitor_at(address):
            monitor.write(bytes(buffer[start:end]))
        if not monitor or address == self._chip_address:
            self.chip.writeto(address, buffer, start=start, end=end)

    def readfrom_into(self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None) -> None:
        if not (monitor := self._monitor_at(address)):
            self.chip.readfrom_into(address, buffer, start=start, end=end)
            return
        answer = monitor.read(len(buffer[start:end]))
        if address == self._chip_address:
            self.chip.readfrom_into(address, other := bytearray(len(answer)))
            answer = bytes(ours & theirs for ours, theirs in zip(answer, other, strict=True))
        buffer[start:end] = answer

    def writeto_then_readfrom(self, address: int, sent: bytes, received: bytearray, **span: int | None) -> None:
        self.writeto(address, sent, start=span.get("out_start") or 0, end=span.get("out_end"))
        self.readfrom_into(address, received, start=span.get("in_start") or 0, end=span.get("in_end"))

    def _monitor_at(self, address: int) -> EmulatedMonitor | None:
        return self.monitor if self.monitor and self.monitor.address == address else None
