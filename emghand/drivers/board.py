"""The driver for servos on the sensor board's own pins. docs/protocol.md has its two frames.

Each frame carries every pulse, and the board ends them when the frames stop. It then obeys nothing until it has been
told "all off", so a host that wakes late cannot start every servo at once.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Generator, Mapping

from emghand.config.settings import Settings
from emghand.errors import EmghandError
from emghand.hand.driver import Clock, Driver, NotReady, Servos, Unfit
from emghand.link.events import Hello, Pulses
from emghand.link.frames import SET_PULSES, encode_pulses
from emghand.link.port import Port, find_port, is_held
from emghand.link.search import BOOTLOADER_S
from emghand.link.stream import Stream

REPEAT_S = 0.06  # so that several frames in a row can be lost before the board gives up, after 0.4 s
ANSWER_S = 0.25  # the daemon leaves its port unread for up to a quarter of this
BEHIND = 16  # frames: an answer to an older one shows only that the board heard us once
FLASH_IT = (
    "The board's sketch cannot drive servos, and hand.driver is board. Flash the sketch that came with this emghand: "
    "`make flash PORT=/dev/ttyACM0`, with your own port."
)


class BoardServos(Driver):
    shares_the_link, pause_s = True, REPEAT_S
    unheard = "The Arduino does not confirm its servo pulses ({error}). Check its USB cable, and flash it again."
    reset = (
        "The Arduino ended the servo pulses, because it restarted or heard nothing for 0.4 s. Keep the servos off its "
        "power supply, and look for what is overloading the Pi."
    )

    def __init__(self, settings: Settings, clock: Clock, urgent: bool = False) -> None:
        self._settings, self._clock, self._urgent = settings, clock, urgent
        self._off = tuple((servo.pin or 0, 0) for servo in settings.servos.values())
        self._lock = threading.Lock()  # so that nothing is sent to a port that is being closed
        self._send: Callable[[bytes], object] | None = None
        self._able: bool | None = None  # whether the sketch drives servos. None until it has said hello
        self._asked = Pulses(1, self._off)
        self._answer: Pulses | None = None
        self._sent_at = -math.inf
        self._waiting_since: float | None = None  # for the board to answer a recent frame
        self._started = False

    def attach(self, send: Callable[[bytes], object] | None) -> None:
        with self._lock:
            if send is None:
                self._able, self._answer, self._waiting_since = None, None, None
            self._send = send

    def hear(self, event: object) -> None:
        if isinstance(event, Hello):
            self._able = event.drives_servos
        elif isinstance(event, Pulses):
            self._answer = event
            if not event.ready or (event.number and (self._asked.number - event.number) % 255 < BEHIND):
                self._waiting_since = None

    def start(self) -> None:
        if self._started:  # only an answer to a new frame shows that the board has been told since
            self._started, self._asked = False, self._next(self._off)
        self._require_link()
        self._say(self._off)
        if not (self._confirmed and not self.was_reset()):
            raise OSError("it does not answer") if self._late else NotReady("the board has yet to answer")
        self._started, self.driving = True, False

    def was_reset(self) -> bool:
        return (answer := self._answer) is not None and not answer.ready

    def write(self, angles: Mapping[str, float], servos: Servos) -> None:
        slots = tuple(
            (servo.pin or 0, servo.whole_pulse(angles[name], 1.0) if name in angles else 0)
            for name, servo in servos.items()
        )
        self._require_link()
        # A board that does not answer may still hear, so it goes on being told to hold. It is given no new angle.
        self._say(self._asked.slots if (late := self._late) and angles else slots)
        self.driving = bool(angles) or not self._confirmed
        if late:
            raise OSError("it does not answer")

    def off(self, *, lock: bool = False) -> bool:
        """With no daemon, opening the port resets an Uno, which ends its pulses too."""
        if not self.driving:
            return True
        with contextlib.suppress(EmghandError, OSError), contextlib.closing(self._own_link()) as link:
            for _ in link:
                with contextlib.suppress(NotReady):
                    self.write({}, self._settings.servos)
                if not self.driving:
                    return True
        return False

    def probe(self) -> str:
        with contextlib.closing(self._own_link()) as link:
            for _ in link:
                with contextlib.suppress(NotReady):
                    self.start()
                    return f"The Arduino is ready to drive pins {', '.join(str(pin) for pin, _ in self._off)}."
        raise OSError("it does not answer")

    def is_claimed(self) -> bool:
        with contextlib.suppress(EmghandError):
            return is_held(find_port(self._settings.serial.port))
        return False

    @property
    def _confirmed(self) -> bool:
        return (answer := self._answer) is not None and answer[:2] == self._asked[:2]

    @property
    def _late(self) -> bool:
        return self._waiting_since is not None and self._clock() - self._waiting_since > ANSWER_S

    def _require_link(self) -> None:
        if self._able is False:
            raise Unfit("old_sketch", FLASH_IT)
        if self._send is None or not self._able:  # if this lasts, the link has a fault of its own
            raise NotReady("the board is not connected")

    def _next(self, slots: tuple[tuple[int, int], ...]) -> Pulses:
        return Pulses(self._asked.number % 255 + 1, slots)  # a board that has heard nothing answers 0

    def _say(self, slots: tuple[tuple[int, int], ...]) -> None:
        now = self._clock()
        if slots != self._asked.slots:
            self._asked = self._next(slots)
        elif now - self._sent_at < REPEAT_S / 2:
            return
        with self._lock:
            if self._send:
                self._sent_at, self._waiting_since = now, self._waiting_since or now
                self._send(encode_pulses(SET_PULSES, self._asked))

    def _own_link(self) -> Generator[None, None, None]:
        """Open the port, and yield after each look at it, until the board has had time to boot and answer."""
        serial, began = self._settings.serial, self._clock()
        stream = Stream(serial.protocol, began, baud=serial.baud)
        with contextlib.closing(Port(find_port(serial.port), stream.baud, exclusive=not self._urgent)) as port:
            try:
                while (now := self._clock()) < began + 2 * BOOTLOADER_S:
                    for event in stream.feed(port.read(), now) if port.wait(REPEAT_S) else ():
                        self.hear(event)
                    if not stream.search.booting(now):
                        self.attach(port.write)
                    yield
            finally:
                self.attach(None)


def make(settings: Settings, clock: Clock, urgent: bool) -> Driver:
    return BoardServos(settings, clock, urgent)
