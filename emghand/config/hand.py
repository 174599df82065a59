"""Settings for the servo board and each servo, and the reference hand's values."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from emghand.config.section import Section
from emghand.text import REST

Pose = dict[str, float]

ALL_CALL = 0x70  # every PCA9685 answers at this address from power-on, until it is set up
WIRED_BY = {"pca9685": "channel", "emulated": "channel", "board": "pin", "feetech": "motors", "dynamixel": "motors"}
MOST_ON_PINS = 6  # as in firmware/emghand/frames.h
USUAL_TRAVEL, MOST_TRAVEL = 180.0, 360.0


class HandSettings(Section):
    driver: Literal["pca9685", "emulated", "board", "feetech", "dynamixel", "none"] = "pca9685"
    port: str | None = Field(None, min_length=1)
    baud: int = Field(1_000_000, ge=9600, le=4_500_000)
    log: Path | None = None
    i2c_bus: int = Field(1, ge=0, le=255)
    address: int = Field(0x40, ge=0x40, le=0x7F)
    frequency_hz: int = Field(50, ge=40, le=330)
    oscillator_hz: int = Field(25_000_000, ge=20_000_000, le=30_000_000)
    stagger_ms: float = Field(15, ge=0, le=200)

    @property
    def wired_by(self) -> str | None:
        """The key that says where each servo is."""
        return WIRED_BY.get(self.driver)

    @property
    def on_i2c(self) -> bool:
        return self.wired_by == "channel"

    @property
    def bus_port(self) -> str | None:
        """The serial port that is the servos' alone."""
        return self.port if self.wired_by == "motors" else None

    @field_validator("address")
    @classmethod
    def _not_all_call(cls, address: int) -> int:
        if address == ALL_CALL:
            raise ValueError(
                "0x70 is the all-call address, which every PCA9685 shares until it is set up. Use the other one that "
                "i2cdetect shows, which is 0x40 unless a jumper is bridged"
            )
        return address


class MotorSettings(Section):
    """A bus motor, and its counts at the two ends of its joint's travel."""

    id: int = Field(ge=0, le=252)
    open: int = Field(ge=-32_767, le=32_767)
    closed: int = Field(ge=-32_767, le=32_767)

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if abs(self.closed - self.open) < 10:
            raise ValueError("open and closed must be at least 10 counts apart")
        return self


class ServoSettings(Section):
    channel: int | None = Field(None, ge=0, le=15)
    pin: int | None = Field(None, ge=2, le=12)  # 0 and 1 carry the link, and the bootloader blinks 13
    motors: list[MotorSettings] | None = Field(None, min_length=1, max_length=4)
    min_pulse_us: float = Field(500, ge=300, le=2700)
    max_pulse_us: float = Field(2500, ge=300, le=2700)
    travel: float = Field(USUAL_TRAVEL, ge=30, le=MOST_TRAVEL)  # the degrees that the pulse range spans
    min_angle: float = Field(0, ge=0, le=MOST_TRAVEL)
    max_angle: float = Field(USUAL_TRAVEL, ge=0, le=MOST_TRAVEL)
    reverse: bool = False
    speed: float = Field(360, ge=1, le=2000)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_pulse_us >= self.max_pulse_us:
            raise ValueError("min_pulse_us must be below max_pulse_us; use reverse to change the direction")
        if self.max_angle > self.travel:
            raise ValueError(
                f"max_angle is {self.max_angle:g}, and the pulse range spans {self.travel:g} degrees. Lower it or, for "
                "a servo that turns further, add its range, such as `travel: 270`"
            )
        if self.min_angle >= self.max_angle:
            raise ValueError("min_angle must be below max_angle; use reverse to change the direction")
        if abs(self.pulse_us(self.max_angle) - self.pulse_us(self.min_angle)) < 10:
            raise ValueError("the limits leave under 10 us of travel, too little for the chip's 5 us steps")
        return self

    @property
    def pulse_limits(self) -> tuple[float, float]:
        """The shortest and the longest pulse that the angle limits allow."""
        low, high = sorted(map(self.pulse_us, (self.min_angle, self.max_angle)))
        return low, high

    def clamp(self, angle: float) -> float:
        return min(max(angle, self.min_angle), self.max_angle)

    def pulse_us(self, angle: float) -> float:
        return self.min_pulse_us + self.share(angle) * (self.max_pulse_us - self.min_pulse_us)

    def whole_pulse(self, angle: float, step_us: float) -> int:
        """The nearest whole number of steps. At the limits it is rounded inwards, so that rounding passes neither."""
        low, high = (pulse / step_us for pulse in self.pulse_limits)
        nearest = round(exact := self.pulse_us(angle) / step_us)
        return math.ceil(exact) if nearest < low else math.floor(exact) if nearest > high else nearest

    def share(self, angle: float) -> float:
        """How far along the pulse range this is. That range spans the whole travel, whatever the angle limits are."""
        return 1 - angle / self.travel if self.reverse else angle / self.travel

    def angle_for(self, pulse_us: float) -> float:
        return self.angle_at((pulse_us - self.min_pulse_us) / (self.max_pulse_us - self.min_pulse_us))

    def angle_at(self, share: float) -> float:
        return self.travel * (1 - share if self.reverse else share)


REFERENCE_SERVOS: dict[str, dict[str, int]] = {
    "thumb": {"channel": 0},
    "index": {"channel": 1},
    "middle": {"channel": 2},
    "ring": {"channel": 3},
    "pinky": {"channel": 4},
    "thumb_rotation": {"channel": 5, "max_pulse_us": 2400},
}

DAILY_GRIPS = ("power", "pinch", "tripod", "key", "hook", "point")

REFERENCE_POSES: dict[str, Pose] = {
    name: dict(zip(REFERENCE_SERVOS, angles, strict=True))
    for name, angles in {
        "rest": (30, 30, 30, 30, 30, 0),
        "fist": (180, 180, 180, 180, 180, 90),
        "paper": (0, 0, 0, 0, 0, 90),
        "okay": (180, 180, 0, 0, 0, 0),
        "thumb": (180, 0, 0, 0, 0, 0),
        "index": (0, 180, 0, 0, 0, 0),
        "middle": (0, 0, 180, 0, 0, 0),
        "ring": (0, 0, 0, 180, 0, 0),
        "pinky": (0, 0, 0, 0, 180, 0),
        "scissors": (180, 0, 0, 180, 180, 90),
        "three": (180, 0, 0, 0, 180, 90),
        "four": (180, 0, 0, 0, 0, 90),
        "finger_gun": (0, 0, 180, 180, 180, 0),
        # For the velocity style. Each closes from its open shape, and those differ enough to tell at a glance.
        "power": (180, 180, 180, 180, 180, 90),
        "power_open": (0, 0, 0, 0, 0, 90),
        "pinch": (130, 130, 0, 0, 0, 90),
        "pinch_open": (40, 40, 0, 0, 0, 90),
        "tripod": (130, 130, 130, 180, 180, 90),
        "tripod_open": (20, 20, 20, 180, 180, 90),
        "key": (180, 150, 150, 150, 150, 0),
        "key_open": (0, 150, 150, 150, 150, 0),
        "hook": (0, 150, 150, 150, 150, 0),
        "hook_open": (0, 50, 50, 50, 50, 0),
        "point": (180, 0, 180, 180, 180, 0),
        "point_open": (60, 0, 100, 100, 100, 0),
    }.items()
}


def borrowed_poses(gestures: Sequence[str]) -> dict[str, dict[str, float]]:
    """The shipped poses, with an unused one lent to each gesture that has none."""
    spare = [name for name in REFERENCE_POSES if name not in (REST, *gestures)] or ["fist"]
    lacking = [name for name in gestures if name not in REFERENCE_POSES]
    lent = {name: dict(REFERENCE_POSES[spare[n % len(spare)]]) for n, name in enumerate(lacking)}
    return REFERENCE_POSES | lent
