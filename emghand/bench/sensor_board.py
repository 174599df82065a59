"""A sketch, its sensors and its cable, with everything that can go wrong with them. No I/O and no clock."""

import numpy as np

from emghand.bench.sketch import SAMPLES_A_FRAME, Sketch
from emghand.bench.troubles import TROUBLES, Motion, knock, raised, tired
from emghand.bench.wearer import ADC_MAX, RESTING, Source
from emghand.dsp.signal import Floats

# Each fault, with its usual amount.
SENSOR_FAULTS = {
    "railed": ADC_MAX,  # the stuck reading
    "dead": 0,
    "stuck": 615,  # the level that it lies at, with a count or two of noise
    "hum": 300,  # counts at 50 Hz
    "drift": 12,  # counts a second, on every channel
    "noise": 40,  # counts
    "clipping": 8,  # gain
    "twin": 0,  # the channel repeats the one before it
}
CABLE_FAULTS = {
    "silence": 0,
    "garbage": 0,
    "lost_frames": 0.1,  # the share lost
    "backlog": 0,  # bytes wait until it is cleared
    "wrong_rate": 0.5,  # the clock's true speed
}
FAULTS = SENSOR_FAULTS | CABLE_FAULTS
INJECTABLE = FAULTS | TROUBLES
BAUD_TOLERANCE = 0.04  # a UART slips half a bit within a byte at about this error


class Board:
    def __init__(self, source: Source, sketch: Sketch, seed: int = 0, baud: int | None = None) -> None:
        """With no `baud`, any will do, as on a board with USB of its own."""
        self.source, self.sketch, self.baud = source, sketch, baud
        self.count = 0
        self.finished = False
        self.motion = Motion(list)  # of no servos, until a rig gives it some
        self._faults: dict[str, tuple[int, float, int]] = {}  # channel, amount, the sample it began at
        self._random = np.random.default_rng(seed)
        self._waiting = b""

    @property
    def frame_s(self) -> float:
        speed = self._faults.get("wrong_rate", (0, 1.0, 0))[1]
        return SAMPLES_A_FRAME / self.source.rate / speed

    def inject(self, name: str, channel: int = 1, amount: float | None = None) -> None:
        """Channels count from 1."""
        amount = INJECTABLE[name] if amount is None else amount
        self._faults = self._faults | {name: (channel - 1, amount, self.count)}

    def clear(self, name: str) -> None:
        self._faults = {other: details for other, details in self._faults.items() if other != name}

    def step(self, heard: bytes = b"", baud: int | None = None) -> bytes:
        """Hear the host, sample one frame, and return what reaches the host, whose port is set to `baud`."""
        if self.baud and baud and abs(baud / self.baud - 1) > BAUD_TOLERANCE:
            return self._random.bytes(len(self.step()))
        faults = self._faults
        self.sketch.hear(heard)
        reply, self.sketch.reply = self.sketch.reply, b""
        if not self.sketch.sampling():
            return b"" if "silence" in faults else reply
        values = self.source.read(SAMPLES_A_FRAME)
        if not len(values):
            self.finished = True
            return b""
        for name in sorted(faults.keys() & TROUBLES):
            values = self._trouble(values.copy(), name, *faults[name])
        for name in (name for name in faults if name in SENSOR_FAULTS):  # in the order that they began
            values = self._spoil(values.copy(), name, *faults[name])
        self.count += len(values)
        data = self._waiting + reply + self.sketch.say(values)
        self._waiting = data if "backlog" in faults else b""
        lost = "lost_frames" in faults and self._random.random() < faults["lost_frames"][1]
        if lost or faults.keys() & {"silence", "backlog"}:
            return b""
        return self._random.bytes(len(data)) if "garbage" in faults else data

    def _trouble(self, values: Floats, name: str, channel: int, amount: float, began: int) -> Floats:
        seconds = (self.count - began + np.arange(len(values))) / self.source.rate
        raw = self.source.kind == "raw"
        if name == "knock":
            values[:, channel] += knock(seconds, amount)
        elif name == "rest_step":
            values[:, channel] += raised(seconds.shape, amount, raw, self._random)
        elif name == "swapped":
            values[:, [channel - 1, channel]] = values[:, [channel, channel - 1]]
        elif name == "tiring":
            values = tired(values, RESTING[self.source.kind], seconds, amount)
        elif self.motion.at(self.count / self.source.rate):
            values += raised(values.shape, amount, raw, self._random)
        troubled: Floats = np.clip(np.rint(values), 0, ADC_MAX)
        return troubled

    def _spoil(self, values: Floats, name: str, channel: int, amount: float, began: int) -> Floats:
        seconds = (self.count - began + np.arange(len(values))) / self.source.rate
        column, raw = values[:, channel], self.source.kind == "raw"
        if name in ("railed", "dead"):
            column[:] = ADC_MAX // 2 if raw and name == "dead" else amount
        elif name == "stuck":
            column[:] = amount + self._random.normal(0, 1, len(values))
        elif name == "hum":
            column += amount * np.sin(2 * np.pi * 50 * seconds)
        elif name == "noise":
            column += self._random.normal(0, amount, len(values))
        elif name == "clipping":
            column += (amount - 1) * (column - raw * ADC_MAX / 2)
        elif name == "twin":
            column[:] = values[:, channel - 1]
        else:  # on a raw signal an offset is filtered out, and it is the noise floor that drifts
            values += amount * seconds[:, None] * (self._random.normal(0, 0.3, values.shape) if raw else 1)
        spoilt: Floats = np.clip(np.rint(values), 0, ADC_MAX)
        return spoilt
