"""What the daemon tells others: its status as plain data, and the live stream."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from emghand.control.controller import Decision
from emghand.daemon.core import Core, Listener
from emghand.daemon.faults import Fault
from emghand.daemon.records import Records
from emghand.dsp.signal import Floats
from emghand.ipc.socket_server import Server


def describe(core: Core) -> dict[str, Any]:
    safety, intake, actuator = core.safety, core.intake, core.actuator
    reader = core.controller.reader if core.controller else None
    hand, grips = core.hand.state, list(core.selectable)
    hello, measured = intake.hello, intake.watch.rate
    measured_angles, power = actuator.measured, actuator.power.status if actuator.power else None
    pressing = core.hand.contact.pressing if core.hand.contact else []
    return {
        "state": str(safety.state),
        "gesture": core.gesture,
        "mode": core.settings.control.mode,
        "style": core.settings.control.style,
        "grips": grips,
        "switchable": list(core.controller.style.switchable) if core.controller else [],
        "opener": core.controller and core.controller.style.opener(core.settings.control),
        "selected_grip": hand.grip if grips else None,
        "closure": round(hand.closure, 3),
        "steering": core.controller.steering if core.controller else "hand",
        "wrist": core.hand.shapes.wrist,
        "frozen": core.frozen,
        "holding": hand.holding,
        "fault": safety.fault and safety.fault.message,
        "fault_code": safety.fault and safety.fault.code,
        "paused": core.paused,
        "advice": "refit advised" if reader and reader.refit_advised else None,
        "warnings": [asdict(warning) for warning in core.warnings],
        "pulses": actuator.output.pulsing,
        "angles": _rounded(measured_angles or hand.angles),
        "angles_are": "measured" if measured_angles else "commanded",
        "commanded": _rounded(hand.angles),
        "pressing": pressing,
        "motors": {str(number): count for number, count in actuator.output.driver.motors.items()},
        "power": power and power | {"pressing": pressing},
        "servo_board": actuator.output.error or "ok",
        "gestures": list(reader.gestures) if reader else [],
        "patterns": dict(reader.patterns) if reader else {},
        "rest_threshold": reader.rest_threshold if reader else None,
        "signal": reader.signal.kind if reader else None,
        "signal_quality": core.monitor.verdicts if core.monitor else [],
        "newest": _newest_window(core),
        "expected_rate_hz": reader.signal.rate if reader else core.settings.serial.sample_rate,
        "rate_hz": measured and round(measured, 1),
        "link": hello
        and intake.stream
        and {"protocol": intake.stream.protocol, "baud": intake.stream.baud, **asdict(hello)},
        "counters": {
            **asdict(intake.counters),
            "stale_samples": intake.stale_samples,
            "bus_errors": actuator.output.errors,
            "servo_resets": actuator.output.resets,
            "faults": core.faults,
            "grips": core.grips,
        },
        "latency_ms": percentiles(actuator.output.latencies.copy()),
        "pid": os.getpid(),
    }


def _newest_window(core: Core) -> dict[str, Any] | None:
    if not (core.controller and core.monitor and core.monitor.fresh and (decision := core.decision)):
        return None
    levels, reader = core.controller.levels, core.controller.reader
    thresholds = [reader.threshold_of(channel) for channel in range(len(levels))]
    seen = {"guess": decision.guess, "confidence": decision.confidence, "level": decision.level}
    return seen | {"levels": levels, "thresholds": thresholds}


def _rounded(angles: Mapping[str, float]) -> dict[str, float]:
    return {name: round(angle, 1) for name, angle in angles.items()}


def percentiles(seconds: Iterable[float]) -> dict[str, float | None]:
    ordered = np.sort(np.fromiter(seconds, float))
    shares = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1}
    return {
        name: round(1000 * float(ordered[round(share * (len(ordered) - 1))]), 3) if len(ordered) else None
        for name, share in shares.items()
    }


class Live(Listener):
    def __init__(self, core: Core, server: Server, records: Records) -> None:
        self._core, self._server, self._records = core, server, records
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
        if (controller := self._core.controller) is None:
            return
        time_s = decision.sample / controller.signal.rate
        self._records.on_decision(time_s, decision)
        if self.watched:
            scores = dict(zip(controller.gestures, map(float, decision.scores), strict=False))
            told: dict[str, object] = {"gesture": decision.gesture, "guess": decision.guess, "level": decision.level}
            told |= {"closure": round(decision.closure, 3), "wrist": decision.wrist and round(decision.wrist, 1)}
            self._server.broadcast({"type": "decision", "time_s": time_s, **told, "scores": scores})

    def on_fault(self, fault: Fault, now: float) -> None:
        self._records.on_fault(fault, now)

    def on_step(self, now: float) -> None:
        self._records.on_step(now)

    def flush(self) -> None:
        if self._unsent and self.watched:
            values = np.concatenate(self._unsent)
            self._server.broadcast(
                {"type": "samples", "first": self._position - len(values), "values": values.tolist()}
            )
        self._unsent.clear()
