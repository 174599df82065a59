"""Settings for turning signal into a gesture."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from emghand.config.section import NOTHING, Section
from emghand.text import REST

Caution = Literal["low", "normal", "high"]
Trigger = Literal["hold_open", "double_pulse", "co_contraction"]
WristTrigger = Literal["co_contraction", "double_pulse", "button"]
StyleName = Literal["pose", "velocity", "position"]


class VoteSettings(Section):
    length: int = Field(33, ge=1, le=300)
    min_confidence: float = Field(0.4, ge=0, le=1)
    take: float = Field(2.2, gt=0, le=300)
    release: float = Field(8, gt=0, le=300)
    swap: float = Field(11, gt=0, le=300)
    settle: int = Field(33, ge=0, le=300)

    @model_validator(mode="after")
    def _winnable(self) -> Self:
        if max(self.take, self.release, self.swap) > self.length:
            raise ValueError("take, release and swap cannot exceed length, the number of votes that are kept")
        return self


class DirectSettings(Section):
    """With no model to describe the stream, these do. Channels are numbered from 1."""

    sample_rate: float = Field(1000, ge=1, le=20_000)
    channels: int = Field(3, ge=1, le=16)
    signal: Literal["envelope", "raw", "force"] = "envelope"
    close_channel: int = Field(1, ge=1)
    close_threshold: float = Field(150, gt=0)
    close_full: float | None = Field(None, gt=0)
    close_ignored: float = Field(0, ge=0, le=1)
    close_gesture: str = "fist"
    open_channel: int | None = Field(None, ge=1)
    open_threshold: float = Field(150, gt=0)
    open_full: float | None = Field(None, gt=0)
    open_ignored: float = Field(0, ge=0, le=1)
    open_gesture: str = "paper"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for site in ("close", "open"):
            if (full := getattr(self, f"{site}_full")) and full <= (threshold := getattr(self, f"{site}_threshold")):
                raise ValueError(
                    f"{site}_full must be above {site}_threshold, {threshold:g}. Raise it, or set it to null"
                )
        if max(self.close_channel, self.open_channel or 1) > self.channels:
            raise ValueError(f"close_channel and open_channel cannot exceed channels, which is {self.channels}")
        if self.open_channel == self.close_channel:
            raise ValueError("the two sites need a channel each. For one site, leave open_channel empty")
        if len({REST, self.close_gesture, self.open_gesture}) < 3:
            raise ValueError("close_gesture and open_gesture must differ from each other and from rest")
        return self


def _as_a_list(given: object, *, empty: object) -> object:
    """`pinch`, `pinch, key` and `[pinch, key]` are all lists."""
    if given is None or (isinstance(given, str) and given.strip().lower() in NOTHING):
        return empty
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else given


class WristSettings(Section):
    servo: str | None = None
    gestures: list[str] = Field(["pronate", "supinate"], min_length=2, max_length=2)
    switch: list[WristTrigger] = Field(["co_contraction"], max_length=3)
    return_s: float | None = Field(5, ge=0.5, le=3600)

    @field_validator("gestures", "switch", mode="before")
    @classmethod
    def _lists(cls, given: object) -> object:
        return _as_a_list(given, empty=[])


class ControlSettings(Section):
    mode: Literal["pattern", "direct"] = "pattern"
    style: StyleName = "pose"
    grips: list[str] | None = Field(None, min_length=1, max_length=32)
    open_gesture: str = "paper"
    switch: list[Trigger] = Field(["double_pulse"], max_length=3)
    model: Path = Path("hand.model")
    rest_threshold: Literal["auto"] | Annotated[float, Field(ge=0)] = "auto"
    caution: Caution = "normal"
    proportional: bool = False
    min_speed: float = Field(0.2, ge=0, le=1)
    latch_until: str | None = None
    vote: VoteSettings = Field(default_factory=VoteSettings)
    direct: DirectSettings = Field(default_factory=DirectSettings)
    wrist: WristSettings = Field(default_factory=WristSettings)

    @property
    def wrist_gestures(self) -> list[str]:
        return self.wrist.gestures if self.wrist.servo else []

    @property
    def wrist_triggers(self) -> list[WristTrigger]:
        """One muscle cannot co-contract, so it gives a double pulse."""
        return ["double_pulse" if self.one_site and name == "co_contraction" else name for name in self.wrist.switch]

    @property
    def needs_model(self) -> bool:
        return self.mode == "pattern"

    @property
    def one_site(self) -> bool:
        return self.mode == "direct" and self.direct.open_channel is None

    @property
    def opener(self) -> str:
        """In the velocity style: the gesture that opens, and the open shape of a grip that has none of its own."""
        return self.open_gesture if self.needs_model else self.direct.open_gesture

    @field_validator("grips", "switch", mode="before")
    @classmethod
    def _lists(cls, given: object, info: ValidationInfo) -> object:
        return _as_a_list(given, empty=None if info.field_name == "grips" else [])

    @model_validator(mode="after")
    def _grips_close(self) -> Self:
        if self.open_gesture == REST:
            raise ValueError("open_gesture cannot be rest, since a relaxed arm leaves the hand where it is")
        if wrong := {REST, self.opener}.intersection(self.grips or ()):
            raise ValueError(f"grips lists the poses that closing makes, so it cannot have '{min(wrong)}'")
        turning = self.wrist_gestures
        if len({*turning} - {REST, self.opener, self.latch_until, *(self.grips or ())}) < len(turning):
            raise ValueError("wrist.gestures must be two different gestures that do not move the fingers")
        return self

    @model_validator(mode="after")
    def _latch_can_open(self) -> Self:
        if self.latch_until == REST:
            raise ValueError("latch_until names the opening gesture, which cannot be rest. Leave it empty for no latch")
        if not self.needs_model and self.latch_until not in (None, self.direct.open_gesture):
            raise ValueError(f"in direct mode, latch_until must be direct.open_gesture, '{self.direct.open_gesture}'")
        return self
