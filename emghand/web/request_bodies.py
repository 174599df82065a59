"""What the page may send."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from emghand.config.control import Caution, StyleName
from emghand.config.hand import MOST_TRAVEL
from emghand.fitting.setup import Control

Angles = dict[str, Annotated[float, Field(ge=0, le=MOST_TRAVEL)]]


class Empty(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Record(Empty):
    protocol: str = "quick"
    gestures: list[str] = Field(default_factory=list, max_length=63)
    rounds: int | None = Field(None, ge=1, le=100)
    seconds: float | None = Field(None, ge=0.5, le=60)


class Train(Empty):
    recordings: list[str] = Field(min_length=1, max_length=50)


class Named(Empty):
    name: str


class Seen(Empty):
    number: int


class Pair(Empty):
    code: str = Field(max_length=128)


class Style(Empty):
    style: StyleName


class Steer(Empty):
    to: Literal["hand", "wrist"]


class Setup(Style):
    control: Control


class Doctor(Empty):
    servo_noise: bool = False


class MotionTest(Empty):
    rounds: int = Field(3, ge=1, le=50)


class Jog(Empty):
    angles: Angles


class Pose(Jog):
    name: str


class Thresholds(Empty):
    rest_threshold: Literal["auto"] | Annotated[float, Field(ge=0)] | None = None
    caution: Caution | None = None
    min_confidence: float | None = Field(None, ge=0, le=1)
    close_threshold: float | None = Field(None, gt=0)
    open_threshold: float | None = Field(None, gt=0)


def refusal(error: ValidationError) -> str:
    """In our own words, since the validator's are for programmers."""
    first = error.errors()[-1]
    name, limit = str(first["loc"][0]) if first["loc"] else "", next(iter(first.get("ctx", {}).values()), None)
    rule = _RULES.get(first["type"])
    if rule is None or name not in _NAMES:
        return "The hand did not understand that request. Load the page again."
    return f"{_NAMES[name]} must be {rule.format(limit)}."


_NAMES = {
    "rounds": "The number of rounds",
    "seconds": "The number of seconds",
    "angles": "An angle",
    **dict.fromkeys(("rest_threshold", "close_threshold", "open_threshold"), "A threshold"),
}
_RULES = {
    "greater_than": "more than {:g}",
    "greater_than_equal": "at least {:g}",
    "less_than_equal": "at most {:g}",
    **dict.fromkeys(("int_from_float", "int_type", "int_parsing"), "a whole number"),
    **dict.fromkeys(("float_type", "float_parsing", "finite_number"), "a number"),
}
