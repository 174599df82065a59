"""The whole of the settings."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from emghand.config.control import ControlSettings
from emghand.config.hand import MOST_TRAVEL, HandSettings, Pose, ServoSettings
from emghand.config.section import Section
from emghand.config.service_settings import DaemonSettings, GpioSettings, PowerSettings, SafetySettings, SerialSettings
from emghand.errors import InputError
from emghand.text import IGNORE, REST

CONFIG_VERSION = 1


class Settings(Section):
    """Make one with `load_settings`, which also checks the sections against each other."""

    version: int = Field(CONFIG_VERSION, ge=1, le=CONFIG_VERSION)
    serial: SerialSettings = Field(default_factory=SerialSettings)
    control: ControlSettings = Field(default_factory=ControlSettings)
    hand: HandSettings = Field(default_factory=HandSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    gpio: GpioSettings = Field(default_factory=GpioSettings)
    power: PowerSettings = Field(default_factory=PowerSettings)
    daemon: DaemonSettings = Field(default_factory=DaemonSettings)
    servos: dict[str, ServoSettings] = Field(min_length=1)
    poses: dict[str, dict[str, Annotated[float, Field(ge=0, le=MOST_TRAVEL)]]]

    @field_validator("power")
    @classmethod
    def _own_address(cls, power: PowerSettings, info: ValidationInfo) -> PowerSettings:
        if power.monitor and (hand := info.data.get("hand")) and hand.on_i2c and power.address == hand.address:
            raise ValueError(
                f"the monitor and the servo board cannot share the address {power.address:#x}. "
                "Move the monitor with its A0 or A1 jumper, and set power.address to match"
            )
        return power

    @property
    def ignore_label(self) -> str | None:
        """None where a pose has taken that name, which then stays a grip's."""
        return None if IGNORE in self.poses else IGNORE

    @property
    def gestures(self) -> list[str]:
        """Those that `pose` knows."""
        return list(dict.fromkeys([*self.poses, *self.control.wrist_gestures]))

    def pose(self, gesture: str) -> Pose:
        """An angle for every servo: one that the pose leaves out stays as it is at rest.

        The wrist's gestures have no pose, so to show one, the wrist is halfway to that end.
        """
        angles, wrist = self.poses[REST] | self.poses.get(gesture, {}), self.control.wrist
        if wrist.servo and gesture in wrist.gestures:
            servo = self.servos[wrist.servo]
            end = servo.max_angle if gesture == wrist.gestures[0] else servo.min_angle
            angles[wrist.servo] = (self.poses[REST][wrist.servo] + end) / 2
        elif gesture not in self.poses and self.hand.driver != "none":
            raise KeyError(gesture)
        return {name: servo.clamp(angles[name]) for name, servo in self.servos.items()}


def require_poses(gestures: Iterable[str], settings: Settings) -> None:
    missing = [gesture for gesture in dict.fromkeys(gestures) if gesture not in settings.gestures]
    if missing and settings.hand.driver != "none":
        raise InputError(
            f"There is no pose for the gesture {', '.join(map(repr, missing))}. Add it under `poses:` in the "
            f"settings; these have one: {', '.join(settings.poses)}. With no servos, set hand.driver to none."
        )
