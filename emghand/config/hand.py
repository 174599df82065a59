"""Settings for the servo board and each servo, and the reference hand's values."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from emghand.config.section import Section
from emghand.text import REST

Pose = dict[str, float]

ALL_CALL = 0x70  # every PCA9685 answers at this address from power-on, until it is set up


class HandSettings(Section):
    driver: Literal["pca9685", "emulated"] = "pca9685"
    log: Path | None = None
    i2c_bus: int = Field(1, ge=0, le=255)
    address: int = Field(0x40, ge=0x40, le=0x7F)
    frequency_hz: int = Field(50, ge=40, le=330)
    oscillator_hz: int = Field(25_000_000, ge=20_000_000, le=30_000_000)
    stagger_ms: float = Field(15, ge=0, le=200)

    @field_validator("address")
    @classmethod
    def _not_all_call(cls, address: int) -> int:
        if address == ALL_CALL:
            raise ValueError(
                "0x70 is the all-call address, which every PCA9685 shares until it is set up. Use the other one that "
                "i2cdetect shows, which is 0x40 unless a jumper is bridged"
            )
        return address


class ServoSettings(Section):
    channel: int = Field(ge=0, le=15)
    min_pulse_us: float = Field(500, ge=300, le=2700)
    max_pulse_us: float = Field(2500, ge=300, le=2700)
    min_angle: float = Field(0, ge=0, le=180)
    max_angle: float = Field(180, ge=0, le=180)
    reverse: bool = False
    speed: float = Field(360, ge=1, le=2000)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_pulse_us >= self.max_pulse_us:
            raise ValueError("min_pulse_us must be below max_pulse_us; use reverse to change the direction")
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
        """The pulse range spans 0 to 180 degrees, whatever the angle limits are."""
        share = 1 - angle / 180 if self.reverse else angle / 180
        return self.min_pulse_us + share * (self.max_pulse_us - self.min_pulse_us)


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
