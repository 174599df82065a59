"""Plays a recording through the daemon's own core, with all of its checks, on a simulated clock."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from emghand.config.hand import borrowed_poses
from emghand.config.settings import Settings
from emghand.control.controller import DECISIONS_HEADER, Controller, Decision, decision_rows
from emghand.daemon.core import TICK_S, Core, Listener
from emghand.daemon.faults import Fault
from emghand.drivers.none import NoServos
from emghand.hand.output import Output
from emghand.link.events import Hello, Samples
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.shared_signal import conform

LATE_S = 0.5  # the most that the checks may delay a grip


class Checked(NamedTuple):
    time_s: float
    decision: Decision
    state: str
    fault: Fault | None
    warnings: Sequence[Fault]


class _Noter(Listener):
    def __init__(self, core: Core, recording: Recording) -> None:
        self.noted: list[Checked] = []
        self._core, self._times = core, recording.times

    def on_decision(self, decision: Decision) -> None:
        safety, time_s = self._core.safety, float(self._times[decision.sample])
        self.noted.append(Checked(time_s, decision, str(safety.state), safety.fault, self._core.warnings))


def replay_checked(recording: Recording, controller: Controller, settings: Settings) -> list[Checked]:
    """A file has no link, so its samples go straight to the core. A gesture with no pose borrows one."""
    recording, signal = conform(recording, controller.signal), controller.signal
    settings = settings.model_copy(
        update={
            "poses": borrowed_poses(controller.style.poses) | settings.poses,
            "serial": settings.serial.model_copy(update={"sample_rate": None}),
            "safety": settings.safety.model_copy(update={"rate_tolerance": None}),
        }
    )
    output = Output(NoServos(), settings.safety.hang_s)
    core = Core(settings, controller, output, 0.0)
    core.listener = noter = _Noter(core, recording)
    core.receive([Hello(signal.channels, signal.rate, signal.kind)], 0.0)
    sent, now = 0, 0.0
    while sent < len(recording):
        now += TICK_S if core.actuator.busy else 3 * TICK_S  # as the daemon ticks
        if (due := int(now * signal.rate)) > sent:
            core.receive([Samples(recording.samples[sent:due])], now)
            sent = due
        core.tick(now)
        output.service(now)
    return noter.noted


def checked_csv(rows: Sequence[Checked]) -> str:
    """The decisions CSV, with four more columns."""

    def line(row: Checked) -> str:
        wrist = "" if row.decision.wrist is None else f"{row.decision.wrist:.1f}"
        more = (row.state, row.fault.code if row.fault else "", f"{row.decision.closure:.3f}", wrist)
        return ",".join([decision_rows([row[:2]]).rstrip(), *more]) + "\n"

    return DECISIONS_HEADER.rstrip() + ",state,fault_code,closure,wrist\n" + "".join(map(line, rows))


def findings(rows: Sequence[Checked]) -> list[tuple[float, str]]:
    """When each fault and warning began, and when the hand ran again."""
    found = []
    for old, new in pairwise([*(row._replace(fault=None, warnings=()) for row in rows[:1]), *rows]):
        if new.fault and (not old.fault or old.fault.code != new.fault.code):
            found.append((new.time_s, f"fault {new.fault.code}: {new.fault.message}"))
        elif old.fault and not new.fault:
            found.append((new.time_s, f"{new.state} again"))
        known = {warning.code for warning in old.warnings}
        found += [(new.time_s, f"warning {w.code}: {w.message}") for w in new.warnings if w.code not in known]
    return found


def grips_lost(plain: Sequence[Decision], checked: Sequence[Checked]) -> list[float]:
    """The times of the grips that a plain replay takes, and that the checks delay too long, refuse or end early."""
    lost = []
    for gesture, run in groupby(zip(plain, checked, strict=True), lambda pair: pair[0].gesture):
        rows = [row for _, row in run]
        due = (row for row in rows if row.time_s > rows[0].time_s + LATE_S)
        # The daemon waits for a relaxed arm before its first grip.
        if gesture != REST and rows[0].state != "starting" and any(row.decision.gesture != gesture for row in due):
            lost.append(rows[0].time_s)
    return lost
