"""Sends what the core sees to the socket's live stream and to the disk."""

import numpy as np

from emghand.control.base import Decision
from emghand.daemon.core import Core, Listener
from emghand.daemon.disk import Disk
from emghand.daemon.faults import Fault
from emghand.daemon.places import data_dir
from emghand.daemon.recorder import DecisionLog, capture_fault
from emghand.daemon.server import Server
from emghand.dsp.signal import Floats


class Live(Listener):
    def __init__(self, core: Core, server: Server, disk: Disk, decisions: DecisionLog | None) -> None:
        self._core, self._server, self._disk, self._decisions = core, server, disk, decisions
        self._unsent: list[Floats] = []
        self._position = 0

    @property
    def watched(self) -> bool:
        return any(peer.streaming for peer in self._server.peers)

    def on_samples(self, values: Floats) -> None:
        if self._unsent and self._unsent[0].shape[1] != values.shape[1]:
            self.flush()
        self._unsent.append(values)
        self._position += len(values)

    def on_gap(self, missing: int) -> None:
        self.flush()
        self._position += max(1, missing)  # readers know a gap by `first` not following on

    def on_decision(self, decision: Decision) -> None:
        if self._core.reader is None:
            return
        controller = self._core.reader.controller
        time_s = decision.sample / controller.signal.rate
        if self._decisions:
            self._decisions.add(time_s, decision)
        if self.watched:
            scores = dict(zip(controller.gestures, map(float, decision.scores), strict=False))
            told = {"gesture": decision.gesture, "guess": decision.guess, "level": decision.level}
            self._server.broadcast({"type": "decision", "time_s": time_s, **told, "scores": scores})

    def on_fault(self, fault: Fault) -> None:
        settings = self._core.settings.daemon
        if self._core.reader:
            capture_fault(
                self._core.reader, fault.code, data_dir(settings) / "faults", settings.keep_faults, self._disk
            )

    def flush(self) -> None:
        if self._unsent and self.watched:
            values = np.concatenate(self._unsent)
            self._server.broadcast(
                {"type": "samples", "first": self._position - len(values), "values": values.tolist()}
            )
        self._unsent.clear()
