"""The two things that the hand is told: what someone wants of it, and what safety allows."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple


class Way(Enum):
    STAY = "nothing new"
    TAKE = "go to a grip's pose"
    LET_GO = "go to a pose that holds nothing"
    SHOW = "select a grip, and go to its open shape"
    CLOSE = "close further, for as long as this is asked"
    OPEN = "open further, for as long as this is asked"
    RAISE = "turn the wrist to a higher angle, for as long as this is asked"
    LOWER = "turn it to a lower one"
    JOG = "go to these angles, for a fitting task"


class Intent(NamedTuple):
    """It says nothing of where the fingers are, so an old one is worth nothing and is never kept."""

    way: Way = Way.STAY
    grip: str = ""  # a pose's name; empty for the selected grip
    effort: float = 1.0  # the share of the servos' speed
    most: float = 1.0  # the closure at which closing stops
    angles: Mapping[str, float] = {}  # of a jog
    least: float | None = None  # the closure at which opening stops; None opens all the way


STAY = Intent()


class Order(Enum):
    OFF = "no pulses, and OE lifted"
    HOLD = "keep the angles last written"
    EASE = "go slowly to rest"
    FOLLOW = "obey the intent"
