"""Where a bench board gets its samples."""

from typing import Protocol

import numpy as np

from emghand.dsp.signal import Floats, SignalKind
from emghand.recordings.recording import Recording
from emghand.text import REST


class Source(Protocol):
    kind: SignalKind
    rate: float
    channels: int
    gesture: str  # what the wearer means just now

    def read(self, count: int) -> Floats:
        """The next `count` samples, or fewer at the end."""
        ...


class Playback:
    def __init__(self, recording: Recording, *, loop: bool = False) -> None:
        self.kind, self.rate, self.channels = recording.kind, recording.known_rate, recording.channels
        self.gesture = REST
        self.position = 0
        self._recording, self._loop = recording, loop

    def read(self, count: int) -> Floats:
        recording = self._recording
        end = self.position + count if self._loop else min(self.position + count, len(recording))
        picked = np.arange(self.position, end) % len(recording)
        self.position = end
        if len(picked) and recording.labels is not None:
            self.gesture = recording.gestures[recording.labels[picked[-1]]]
        return recording.samples[picked]
