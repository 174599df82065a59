"""What the rest of emghand asks of servo hardware. Ticks, registers and packets stay behind this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from emghand.config.hand import ServoSettings

STILL_ON = "The servos' controller does not answer, so the pulses may still be on. Cut the servo power."

Clock = Callable[[], float]
Servos = Mapping[str, ServoSettings]


class Reading(NamedTuple):
    """What a joint's motors have reported."""

    angle: float
    effort: float  # from 0 to 1, which is a stall
    at: float


class Trouble(NamedTuple):
    code: str
    message: str


class NotReady(OSError):
    """The hardware has not had time to answer, which is no fault."""


class Unfit(OSError):
    """The hardware answers, and must not be driven as it is. The text says what to do."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Driver(ABC):
    """Use it from one thread. `start`, `write` and `was_reset` raise OSError when the hardware does not answer."""

    measures = False  # whether it has readings
    shares_the_link = False  # whether it speaks on the sensor board's cable, and so needs `attach` and `hear`
    unheard = ""  # what to tell the builder when it does not answer, with a place for the {error}
    reset = ""  # and when it has been reset

    driving = True  # until the hardware has confirmed that no servo is driven
    readings: Mapping[str, Reading] = {}  # by joint, for those whose motors all answer
    troubles: Sequence[Trouble] = ()
    motors: Mapping[int, int] = {}  # by id, the count that each bus motor has reported
    catching_up = False  # it is still easing a servo to the last angle written, so the hand must wait for it
    pause_s = 0.2  # how long it may be left alone. A still hand would not otherwise show a reset or a lost cable

    def load(self) -> None:  # noqa: B027
        """Import whatever is slow to import. `off` does not need it."""

    @abstractmethod
    def start(self) -> None:
        """Make it ready for `write`, with no servo driven."""

    @abstractmethod
    def write(self, angles: Mapping[str, float], servos: Servos) -> None:
        """Drive the servos named in `angles` to those degrees, and none of the others."""

    def was_reset(self) -> bool:
        """Whether it needs `start` again."""
        return False

    @abstractmethod
    def off(self, *, lock: bool = False) -> bool:
        """Stop driving every servo, and say whether the hardware confirmed it. This works with no daemon.

        With `lock`, a write that another process already has under way drives nothing either, until `start`.
        """

    def probe(self) -> str:
        """Say what answers, and move nothing. This is for when no daemon runs."""
        return "No servos are driven."

    def is_claimed(self) -> bool:
        """Whether another process is driving this hand. It only looks, so it cannot keep one from starting."""
        return False

    def attach(self, send: Callable[[bytes], object] | None) -> None:  # noqa: B027
        """The link's thread says how to reach the sensor board, or that it cannot be reached."""

    def hear(self, event: object) -> None:  # noqa: B027
        """The link's thread passes on what the sensor board has said of itself."""

    def close(self) -> None:  # noqa: B027
        """Let go of its port."""
