"""Watches one stream's samples. It tells the style what to trust, and safety what is wrong."""

from emghand.config.settings import Settings
from emghand.control.evidence import Evidence, WindowReader
from emghand.control.pattern import PatternReader
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.gaps import Gaps
from emghand.daemon.health.look import Look, Scale
from emghand.daemon.health.lost_sensor import LostSensor
from emghand.daemon.health.sensors import Sensors
from emghand.daemon.health.stream_match import hello_mismatch, kind_mismatch, order_warnings
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.link.events import Hello
from emghand.text import REST

HISTORY_S = 30  # what a fault's capture holds
LOOK_EVERY_S = 0.1  # each look costs about as much as a decision
KIND_S = 0.25  # of signal, to tell raw from envelope
REFUSED = (
    "The hand keeps ignoring a movement that is something like '{grip}'. If you mean that grip, refit the hand: the "
    "sensors have probably moved. If you mean no grip, all is well."
)


class Monitor:
    """One for each shape of stream: a reload that keeps the shape keeps the monitor, and all that it knows."""

    def __init__(self, reader: WindowReader, settings: Settings) -> None:
        self.signal = reader.signal
        self.history = RingBuffer(reader.signal.channels, round(HISTORY_S * reader.signal.rate))
        self.sensors: Sensors | None = None  # none if they are not checked
        self.newest: Evidence | None = None  # unless a gap has come since
        self.unfit: str | None = None  # why the stream's hello does not suit the model
        self._scale: Scale | None = None
        self._lost = LostSensor()
        self._hello: Hello | None = None
        self._wrong_kind: str | None = None
        self._kind_known = self._holding = False
        self.count = self._unseen = self._connected = 0  # samples: in all, since the last look, since the plug
        self.configure(reader, settings)

    def suits(self, reader: WindowReader) -> bool:
        return len({(s.channels, s.rate, s.kind) for s in (reader.signal, self._reader.signal)}) == 1

    def configure(self, reader: WindowReader, settings: Settings) -> None:
        self._reader, self._settings, self._gaps = reader, settings, Gaps(reader)
        self._configure_sensors()

    @property
    def mismatch(self) -> str | None:
        return self.unfit or self._wrong_kind

    @property
    def trusted(self) -> bool:
        """Whether the newest window's samples are sound."""
        return self.sensors is None or self.count / self._reader.signal.rate >= self.sensors.trusted_from

    @property
    def doubtful(self) -> bool:
        return self.sensors is not None and self.sensors.doubtful

    @property
    def warnings(self) -> list[Fault]:
        """Troubles that the hand is coping with, and that are still worth mending."""
        reader = self._reader
        refused = reader.refused if isinstance(reader, PatternReader) else None
        return [
            *self._lost.warnings,
            *(self.sensors.warnings if self.sensors else ()),
            *order_warnings(self._hello, reader.signal),
            *([Fault("grip_refused", REFUSED.format(grip=refused))] if refused else ()),
        ]

    @property
    def verdicts(self) -> list[str]:
        bad, reader = self.sensors.verdicts if self.sensors else {}, self._reader
        return [bad.get(n, "ok") if n in reader.channels_in_use else "unused" for n in range(reader.signal.channels)]

    @property
    def fresh(self) -> bool:
        """Whether whole windows of the right kind of signal are coming."""
        return self._kind_known and self.newest is not None

    @property
    def calm(self) -> bool:
        return self.newest is not None and self.newest.guess == REST

    def problem(self, now: float) -> Fault | None:
        if self.mismatch:
            return Fault("wrong_stream", self.mismatch)
        if self._gaps.starved(now):
            return fault("frames_lost")
        return self.sensors.problem if self.sensors else None

    def accept_rest(self) -> None:
        """The wearer says that today's levels are rest."""
        if self.sensors:
            self.sensors.rest.accept()

    def pulses_changed(self) -> None:
        if self.sensors:
            self.sensors.servo_noise.pulses_changed(self.count / self._reader.signal.rate, calm=self.calm)

    def correct(self, window: Floats) -> Floats:
        """This window, less any rise in a channel's rest level, and with zeros for a lost channel."""
        window = self.sensors.rest.correct(window) if self.sensors else window
        if self._lost.channel is not None:
            window = window.copy()
            window[self._lost.channel] = 0
        return window

    def corrected(self, values: Floats) -> Floats:
        """The same for samples (time x channels) from some time ago."""
        return self.sensors.rest.subtract(values.T).T if self.sensors else values

    def greet(self, hello: Hello) -> None:
        old, self._hello = self._hello, hello
        if old is None or (old.channels, old.rate, old.kind) != (hello.channels, hello.rate, hello.kind):
            self.unfit = hello_mismatch(hello, self._reader.signal, self._settings.serial.sample_rate)
            self._kind_known, self._wrong_kind = hello.kind is not None, None
            self._configure_sensors()

    def hang_up(self) -> None:
        """Whatever is plugged in next must be checked anew."""
        self._hello, self._connected = None, 0

    def bridge(self, missing: int, now: float) -> Floats | None:
        """Samples to fill a short gap with. None if the window must start again."""
        filling = self._gaps.filling(self.history, missing) if self._connected else None
        if self._gaps.bridges(self.count, 0 if filling is None else missing, now):
            return filling
        if filling is not None:  # the checks still need their time kept
            self.add(filling)
        self.look()
        self.newest = None
        return None

    def add(self, values: Floats) -> None:
        self.history.extend(values.T)
        self.count += len(values)
        self._unseen += len(values)
        self._connected += len(values)
        if self._unseen >= LOOK_EVERY_S * self._reader.signal.rate:
            self.look()

    def note(self, evidence: Evidence, now: float, *, holding: bool) -> None:
        self.newest, self._holding = evidence, holding
        self._gaps.window_times.append(now)

    def look(self) -> None:
        """Judge the samples that have come since the last look."""
        signal, new, self._unseen = self._reader.signal, min(self._unseen, self.history.filled), 0
        if self.sensors and self._scale and new:
            self._scale.read_rest()
            self._scale.widen_for(look := Look(self.history, self._scale, new, self.count / signal.rate))
            self.sensors.look(look, self._holding)
            self._lost.look(look, self.sensors, relaxed=self.calm and not self._holding)
        if not self._kind_known and self._connected >= KIND_S * signal.rate:
            self._wrong_kind = kind_mismatch(self.history.newest(max(3, round(KIND_S * signal.rate))), signal)
            self._kind_known = self._wrong_kind is None

    def _configure_sensors(self) -> None:
        reader, hello = self._reader, self._hello or Hello(0)
        self._scale = Scale(reader, hello.adc_max or self._settings.serial.adc_max, hello.signed, self._scale)
        window_s = reader.windower.shape[1] / reader.signal.rate
        # A pressure sensor may rightly sit at either end for as long as it likes.
        if not self._settings.safety.check_sensors or reader.signal.kind == "force":
            self.sensors = None
        elif self.sensors:
            self.sensors.configure(self._scale, window_s)
        else:
            self.sensors = Sensors(self._scale, window_s)
        self._lost.configure(reader, self._settings, self.sensors)
