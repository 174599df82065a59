"""Settings for the serial link and the service."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from emghand.config.section import NOTHING, Section

WireProtocol = Literal["framed", "text", "chords", "p2", "spikershield", "cyton"]


RADIO, FED = "ble:", "feed"  # how serial.port begins for a Bluetooth sensor, and what it is for a program's samples


class SerialSettings(Section):
    port: str = Field("auto", min_length=1)
    baud: Literal["auto"] | Annotated[int, Field(ge=300, le=4_000_000)] = "auto"
    protocol: Literal["auto", WireProtocol] = "auto"
    channels: list[int | str] | None = Field(None, min_length=1, max_length=16)
    sample_rate: float | None = Field(None, ge=1, le=20_000)
    adc_max: float = Field(1023, gt=0)

    @property
    def is_wired(self) -> bool:
        return not (self.port.startswith(RADIO) or self.port == FED)

    @field_validator("channels", mode="before")
    @classmethod
    def _numbers_or_names(cls, given: object) -> object:
        """`2`, `1,3` and `[1, flexor]` are all lists."""
        if isinstance(given, str) and given.strip().lower() in NOTHING:
            return None
        listed = (
            given.strip("[] ").split(",") if isinstance(given, str) else [given] if isinstance(given, int) else given
        )
        if not isinstance(listed, list | tuple) or not all(isinstance(key, int | str) for key in listed):
            return listed
        keys = [
            int(text) if re.fullmatch(r"-?\d{1,9}", text) else text for text in (str(key).strip() for key in listed)
        ]
        if len(set(keys)) < len(keys) or any(not 1 <= key <= 16 if isinstance(key, int) else not key for key in keys):
            raise ValueError("give each column once, by its number from 1 to 16 or by its name")
        return keys


class DaemonSettings(Section):
    socket: Path | None = None
    data_dir: Path | None = None
    keep_faults: int = Field(20, ge=0, le=1000)


class SafetySettings(Section):
    hold_s: float = Field(3, ge=0, le=600)
    after_hold: Literal["rest", "off"] = "rest"
    ease_speed: float = Field(0.25, ge=0.01, le=1)
    auto_resume: bool = True
    resume_s: float = Field(1, ge=0.1, le=60)
    relax_after_s: float | None = Field(10, ge=0.1, le=86_400)
    max_hold_s: float | None = Field(None, ge=0.5, le=86_400)
    silence_ms: float = Field(250, ge=50, le=5000)
    backlog_ms: float = Field(250, ge=50, le=5000)
    rate_tolerance: float | None = Field(0.1, ge=0.01, le=1)
    check_sensors: bool = True
    hang_s: float = Field(2, ge=0.2, le=30)


class GpioSettings(Section):
    """BCM pin numbers. 2 and 3 carry the I2C bus."""

    stop_button: int | None = Field(None, ge=4, le=27)
    status_led: int | None = Field(None, ge=4, le=27)
    output_enable: int | None = Field(None, ge=4, le=27)
    grip: int | None = Field(None, ge=4, le=27)
    button: int | None = Field(None, ge=4, le=27)
    buzzer: int | None = Field(None, ge=4, le=27)

    @property
    def pins(self) -> list[int]:
        return [pin for _, pin in self if pin is not None]

    @model_validator(mode="after")
    def _one_job_a_pin(self) -> Self:
        if len(set(self.pins)) != len(self.pins):
            raise ValueError("one pin has two jobs. Give each its own")
        return self


class PowerSettings(Section):
    monitor: Literal["ina260", "ina226", "ina219"] | None = None
    address: int = Field(0x41, ge=0x40, le=0x4F)
    shunt_ohms: float = Field(0.1, ge=0.0005, le=1)
    battery: Literal["lipo", "li-ion", "lifepo4", "nimh"] | None = None
    cells: int | None = Field(None, ge=1, le=12)
    grasp: bool = True
    max_watts: float | None = Field(30, ge=1, le=1000)
    max_effort: float = Field(0.6, ge=0.3, le=1)
    stall_warn_s: float | None = Field(60, ge=1, le=86_400)
    ease_degrees: float = Field(0, ge=0, le=90)

    @model_validator(mode="after")
    def _battery_can_be_read(self) -> Self:
        if self.battery and not self.cells:
            raise ValueError("a battery needs `cells`: how many it has in series, such as 2 for a 7.4 V LiPo")
        return self
