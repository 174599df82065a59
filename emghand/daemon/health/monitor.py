"""Gathers the checks of one stream's samples. It tells the grip what to trust, and safety what is wrong."""

from collections import deque

import numpy as np

from emghand.config.settings import Settings
from emghand.control.evidence import Evidence, WindowReader
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.rest_level import RestLevelWatch
from emghand.daemon.health.rest_step import RestStepWatch
from emghand.daemon.health.sensors import SensorWatch
from emghand.daemon.health.servo_noise import ServoNoiseWatch
from emghand.daemon.health.stream_match import hello_mismatch, kind_mismatch
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.link.events import Hello
from emghand.text import REST

HISTORY_S = 30  # what a fault's capture holds
LOOK_EVERY_S = 0.1  # each look costs about as much as a decision
KIND_S = 0.25  # of signal, to tell raw from envelope
# Waiting for a whole new window after one lost frame would blind the hand for 60 times as long as the loss. So gaps
# are filled, as long as they make up no more than this share of a window.
BRIDGED_SHARE = 0.1
# Letting go takes 9 windows, from half a second after the arm relaxes. If gaps leave fewer in this time, it is a
# fault: so a relaxed arm gets rest or a reason within 2 s.
STARVED_S, STARVED_SHARE = 1.4, 0.22


class Monitor:
    """One for each shape of stream: a reload that keeps the shape keeps the monitor, and all that it knows."""

    def __init__(self, reader: WindowReader, settings: Settings) -> None:
        signal = reader.signal
        self.history = RingBuffer(signal.channels, round(HISTORY_S * signal.rate))
        self.sensors = SensorWatch(self.history, signal, settings.serial.adc_max)
        self.rest_level = RestLevelWatch()
        self.rest_step = RestStepWatch(self.history, reader)
        self.servo_noise = ServoNoiseWatch(self.history, reader)
        self.newest: Evidence | None = None  # unless a gap has come since
        self.unfit: str | None = None  # why the stream's hello does not suit the model
        self._hello: Hello | None = None
        self._wrong_kind: str | None = None
        self._kind_known = False
        self._count = self._unseen = self._connected = 0  # samples: in all, since the last look, since the plug
        self._bridged: deque[tuple[int, int]] = deque()  # the count at each filled gap, and its size
        self._gap_times: deque[float] = deque(maxlen=2)
        self._window_times: deque[float] = deque()
        self.configure(reader, settings)

    def suits(self, reader: WindowReader) -> bool:
        return len({(s.channels, s.rate, s.kind) for s in (reader.signal, self._reader.signal)}) == 1

    def configure(self, reader: WindowReader, settings: Settings) -> None:
        self._reader, self._settings = reader, settings
        _, self._window, step, _ = reader.windower.shape
        needed = max(1, round(STARVED_SHARE * STARVED_S * reader.signal.rate / step))
        self._window_times = deque(self._window_times, maxlen=needed)
        self.servo_noise.configure(reader)
        self._configure_sensors()

    @property
    def mismatch(self) -> str | None:
        return self.unfit or self._wrong_kind

    @property
    def trusted(self) -> bool:
        """Whether the newest window's samples are sound."""
        return not self._settings.safety.check_sensors or (self.sensors.trusted and not self._rest_problem)

    @property
    def warnings(self) -> list[Fault]:
        """Troubles that the hand is coping with, and that are still worth mending."""
        steps = enumerate(self.rest_step.offsets.tolist(), 1) if self.rest_step.stepped else ()
        found = [fault("rest_taken", channel=channel, step=step) for channel, step in steps if step]
        return found + ([self._servo_noise_fault()] if self.servo_noise.channels else [])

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
        if self._starved(now):
            return fault("frames_lost")
        return self._sensor_problem() if self._settings.safety.check_sensors else None

    def accept_rest(self) -> None:
        """The wearer says that today's levels are rest."""
        self.rest_level.accept()
        self.rest_step.accept()

    def pulses_changed(self) -> None:
        if self._settings.safety.check_sensors:
            self.servo_noise.pulses_changed(self._time_s, calm=self.calm)

    def corrected(self, values: Floats) -> Floats:
        """These samples, less any step in a channel's rest level."""
        return np.maximum(values - self.rest_step.offsets, 0) if self.rest_step.stepped else values

    def greet(self, hello: Hello) -> None:
        old, self._hello = self._hello, hello
        if old is None or (old.channels, old.rate, old.kind) != (hello.channels, hello.rate, hello.kind):
            self.unfit = hello_mismatch(hello, self._reader.signal, self._settings.serial.sample_rate)
            self._kind_known, self._wrong_kind = hello.kind is not None, None
            self._configure_sensors()

    def hang_up(self) -> None:
        """Whatever is plugged in next must be checked anew."""
        self._hello, self._connected = None, 0

    def bridge(self, missing: int) -> Floats | None:
        """Samples to fill a short gap with: the last ones, backwards. None if the window must start again."""
        while self._bridged and self._count - self._bridged[0][0] > self._window:
            self._bridged.popleft()
        filled = missing + sum(size for _, size in self._bridged)
        if not 0 < missing <= self._connected or filled > BRIDGED_SHARE * self._window:
            return None
        self._bridged.append((self._count, missing))
        return self.history.newest(missing)[:, ::-1].T.copy()

    def gap(self, now: float) -> None:
        self._look()
        self.sensors.interrupted()
        self._gap_times.append(now)
        self.newest = None

    def add(self, values: Floats) -> None:
        self.history.extend(values.T)
        self._count += len(values)
        self._unseen += len(values)
        self._connected += len(values)
        if self._settings.safety.check_sensors:
            self.rest_step.add(len(values))
        if self._unseen >= LOOK_EVERY_S * self._reader.signal.rate:
            self._look()

    def note(self, evidence: Evidence, now: float, held: str) -> None:
        self.newest = evidence
        self._window_times.append(now)
        self.servo_noise.look(self._time_s)
        self.rest_level.note(self._time_s, evidence.level, self._reader.rest_threshold, held == REST)
        if evidence.guess != held and not self.sensors.trusted:
            self.sensors.wait()

    def confirm(self, *, from_rest: bool) -> bool:
        """Whether the very newest samples are fit to change the grip on."""
        if not self._settings.safety.check_sensors:
            return True
        self._look()
        if from_rest:
            self._look_at_rest_level()
        sound = self.sensors.confirm() and self.trusted
        if not sound or self.newest is None:
            return sound
        stepping = self.newest.guess != REST and self.rest_step.lone_rise()
        return not stepping and self.servo_noise.allows(self.newest, self._time_s)

    @property
    def _time_s(self) -> float:
        return self._count / self._reader.signal.rate

    @property
    def _rest_problem(self) -> Fault | None:
        return self.rest_level.problem or self.rest_step.problem

    def _sensor_problem(self) -> Fault | None:
        sensors = self.sensors.problem
        if sensors is None or self.rest_level.problem or (self.rest_step.acceptable and sensors.code == "sensor_stuck"):
            return self._rest_problem
        if self.servo_noise.excuses(self._time_s):
            return None  # its samples are still not trusted
        return self._servo_noise_fault() if self.servo_noise.swamping else sensors

    def _servo_noise_fault(self) -> Fault:
        channels = [str(channel + 1) for channel in self.servo_noise.channels or self._reader.channels_in_use]
        return fault("servo_noise", channels=f"channel{'s' * (len(channels) > 1)} {', '.join(channels)}")

    def _look_at_rest_level(self) -> None:
        self.rest_level.look(self._reader.rest_threshold)
        if not self._settings.control.needs_model:
            self.rest_level.look_for_creep(self._reader.rest_threshold)

    def _configure_sensors(self) -> None:
        reader, hello = self._reader, self._hello or Hello(0)
        adc_max, window_s = hello.adc_max or self._settings.serial.adc_max, self._window / reader.signal.rate
        self.sensors.configure(reader.signal, adc_max, reader.channels_in_use, window_s, signed=hello.signed)
        self.rest_step.configure(reader, self.sensors.scale)

    def _starved(self, now: float) -> bool:
        """One gap, however long, is the link's own check's to judge."""
        since, windows = now - STARVED_S, self._window_times
        lossy = len(self._gap_times) == 2 and self._gap_times[0] > since
        return lossy and (len(windows) != windows.maxlen or windows[0] < since)

    def _look(self) -> None:
        signal = self._reader.signal
        self.sensors.offsets = self.rest_step.offsets
        self.sensors.look(self._unseen, self.servo_noise.steps(self._time_s))
        self._unseen = 0
        if self.sensors.problem and self.sensors.problem.code == "sensor_stuck":
            self.rest_level.look(self._reader.rest_threshold)  # very slow drift lies as still, and has other remedies
        if not self._kind_known and self._connected >= KIND_S * signal.rate:
            self._wrong_kind = kind_mismatch(self.history.newest(max(3, round(KIND_S * signal.rate))), signal)
            self._kind_known = self._wrong_kind is None
