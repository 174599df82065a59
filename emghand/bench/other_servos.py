"""Servos that are not behind a PCA9685, made to look like one to the simulated rig and its referee."""

from typing import Protocol, cast

from emghand.bench.motors import CLOSED_DEGREES, OPEN_DEGREES, EmulatedBus
from emghand.bench.sensor_board import Board
from emghand.bench.sketch import FramedSketch
from emghand.config.hand import REFERENCE_SERVOS
from emghand.config.settings import Settings
from emghand.hand.chip import CHANNELS
from emghand.text import REST

ON_PINS = ("hand.driver=board", *(f"servos.{name}.pin={pin}" for pin, name in enumerate(REFERENCE_SERVOS, 2)))
JOINTS = dict.fromkeys(REFERENCE_SERVOS, 1) | {"index": 2}


class Servos(Protocol):
    def pulses(self) -> list[float]:
        """What each servo is commanded to, by its channel, with 0 for off."""

    def set_failing(self, failing: bool) -> None: ...

    def brown_out(self) -> None: ...


class PinServos:
    """They have no wire or supply that could fail apart from the board's own."""

    def __init__(self, board: Board, settings: Settings) -> None:
        self._board, self._servos = board, settings.servos

    def pulses(self) -> list[float]:
        by_pin = cast(FramedSketch, self._board.sketch).pulses
        by_channel = {servo.channel: by_pin.get(servo.pin or 0, 0.0) for servo in self._servos.values()}
        return [by_channel.get(channel, 0.0) for channel in range(CHANNELS)]

    def set_failing(self, failing: bool) -> None:
        self._board.inject("silence") if failing else self._board.clear("silence")

    def brown_out(self) -> None:
        self._board.sketch.reset()


class BusServos:
    """They start at rest."""

    def __init__(self, bus: EmulatedBus, settings: Settings) -> None:
        self._bus, self._servos = bus, settings.servos
        for name, angle in settings.pose(REST).items():
            for motor in bus.of(name):
                motor.angle = OPEN_DEGREES + settings.servos[name].share(angle) * (CLOSED_DEGREES - OPEN_DEGREES)
                motor.step()

    def pulses(self) -> list[float]:
        """The pulses that would command what the goals do."""
        pulses = [0.0] * CHANNELS
        for name, servo in self._servos.items():
            if (goal := self._bus.of(name)[0].goal) is not None:
                share = (goal - OPEN_DEGREES) / (CLOSED_DEGREES - OPEN_DEGREES)
                pulses[servo.channel or 0] = servo.pulse_us(servo.angle_at(share))
        return pulses

    def set_failing(self, failing: bool) -> None:
        self._bus.unplugged = failing

    def brown_out(self) -> None:
        for motor in self._bus.of():
            motor.power_cycle()
