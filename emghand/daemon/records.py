"""Everything that the daemon keeps: its decisions, its events, its fault captures, and its memory of the hand."""

from functools import partial

from emghand.control.controller import Decision
from emghand.daemon.captures import Captures
from emghand.daemon.core import Core
from emghand.daemon.event_watch import EventWatch
from emghand.daemon.faults import Fault
from emghand.daemon.memory import Memory
from emghand.daemon.storage import DecisionLog, Disk
from emghand.history.events import Event, Kind, append_event
from emghand.ipc.paths import data_dir


class Records:
    def __init__(self, core: Core, disk: Disk, memory: Memory, decisions: DecisionLog | None = None) -> None:
        self.disk, self.decisions, self.watch = disk, decisions, EventWatch(core)
        self._core, self._memory, self._captures = core, memory, Captures(core, disk)
        self._saved: object = None

    def note(self, kind: Kind, cause: str = "") -> None:
        """An event that the core cannot see."""
        self._keep(self.watch.event(kind, cause))

    def on_step(self, now: float) -> None:
        core = self._core
        if (latest := (core.remembered, core.settings.servos)) != self._saved:
            self._saved = latest
            self._memory.save(core.remembered, core.settings)
        for event in self.watch.news(now):
            self._keep(event)
        self._captures.follow(now)

    def on_decision(self, time_s: float, decision: Decision) -> None:
        if self.decisions:
            self.decisions.add(time_s, decision)

    def on_fault(self, fault: Fault, now: float) -> None:
        self._captures.begin(fault.code, now)

    def close(self) -> None:
        self._captures.finish()

    def _keep(self, event: Event) -> None:
        self.disk.do(partial(append_event, data_dir(self._core.settings.daemon), event))
