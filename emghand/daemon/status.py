"""The daemon's state as plain data, for `emghand status --json` and the live stream."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from emghand.daemon.core import Core


def describe(core: Core) -> dict[str, Any]:
    safety, intake, reader, actuator = core.safety, core.intake, core.reader, core.actuator
    hello, measured = intake.hello, intake.watch.rate
    return {
        "state": str(safety.state),
        "gesture": safety.gesture,
        "fault": safety.fault and safety.fault.message,
        "fault_code": safety.fault and safety.fault.code,
        "paused": core.paused,
        "advice": "refit advised" if reader and reader.controller.refit_advised else None,
        "pulses": actuator.limiter.powered,
        "angles": {name: round(angle, 1) for name, angle in actuator.limiter.angles.items()},
        "servo_board": actuator.output.error or "ok",
        "gestures": list(reader.controller.gestures) if reader else [],
        "rest_threshold": reader.controller.rest_threshold if reader else None,
        "signal": reader.controller.signal.kind if reader else None,
        "signal_quality": reader.sensors.verdicts if reader else [],
        "rate_hz": measured and round(measured, 1),
        "link": hello and intake.stream and {"protocol": intake.stream.protocol, **asdict(hello)},
        "counters": {
            **asdict(intake.counters),
            "stale_samples": intake.stale_samples,
            "bus_errors": actuator.output.errors,
            "servo_resets": actuator.output.resets,
            "faults": core.faults,
        },
        "latency_ms": percentiles(actuator.output.latencies.copy()),
        "pid": os.getpid(),
    }


def percentiles(seconds: Iterable[float]) -> dict[str, float | None]:
    ordered = np.sort(np.fromiter(seconds, float))
    shares = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1}
    return {
        name: round(1000 * float(ordered[round(share * (len(ordered) - 1))]), 3) if len(ordered) else None
        for name, share in shares.items()
    }
