"""Compares what a scenario expects with what can be seen from outside the daemon."""

import csv
import math
from collections.abc import Iterator
from typing import Any

from emghand.bench.body import Panel
from emghand.bench.daemon_rig import Rig, is_at_pose, servo_angles
from emghand.bench.scenario import Check
from emghand.bench.scenario_rigs import ScenarioRig
from emghand.hand.emulator import EmulatedChip

FROM_STATUS = ("state", "fault", "gesture", "warning", "no_warning", "rate_within", "at_least", "at_most")


def unmet(check: Check, rig: ScenarioRig) -> str | None:
    """The first way in which the check fails just now, or None if it holds."""
    return next(_failures(check, rig), None)


def unsafe_pulse(rig: Rig) -> str | None:
    """Every scenario is held to this, whether it says so or not."""
    servos = {servo.channel: servo for servo in rig.settings.servos.values()}
    for row in csv.DictReader(rig.pulse_log.read_text().splitlines()):
        servo, pulse = servos.get(int(row["channel"])), float(row["pulse_us"])
        low, high = servo.pulse_limits if servo else (0, 0)
        if pulse and not low - 0.5 <= pulse <= high + 0.5:
            return f"channel {row['channel']} got {pulse:g} us at {row['time_s']} s, outside its limits"
    return None


def _failures(check: Check, rig: ScenarioRig) -> Iterator[str]:
    code = rig.exit_status()
    if check.exit is not None and code != check.exit:
        yield f"the exit status is {code}, not {check.exit}"
    if check.log is not None and check.log not in rig.log():
        yield f"the log lacks '{check.log}'"
    if rig.chip:
        yield from _hardware_failures(check, rig, rig.chip)
    yield from _body_failures(check, rig.panel)
    if any(getattr(check, key) for key in FROM_STATUS):
        status = rig.status()
        yield from _status_failures(check, status, rig) if status else ["the daemon does not answer"]


def _hardware_failures(check: Check, rig: ScenarioRig, chip: EmulatedChip) -> Iterator[str]:
    settings = rig.settings
    if check.pulses and any(chip.pulses()) != (check.pulses == "on"):
        yield f"the pulses are not {check.pulses}"
    if check.pose and not (check.pose in settings.poses and is_at_pose(settings, chip, check.pose)):
        angles = " ".join("off" if angle is None else f"{angle:.0f}" for angle in servo_angles(settings, chip).values())
        yield f"the servos are at {angles}, not the pose {check.pose}"
    if (
        check.angles_under
        and (most := max(at or 0 for at in servo_angles(settings, chip).values())) >= check.angles_under
    ):
        yield f"a servo is at {most:.0f} degrees"
    if check.deadman is not None and rig.deadman() != check.deadman:
        yield f"the dead-man pin is not {'active' if check.deadman else 'off'}"


def _body_failures(check: Check, panel: Panel | None) -> Iterator[str]:
    if panel is None:
        if check.model_fields_set & {"gripping", "effort_over", "effort_under", "rush_at_most"}:
            yield "there is no simulated body to check. Add `body: 1`"
        return
    if check.gripping is not None and panel.gripping != check.gripping:
        yield f"the fingers are {'off' if check.gripping else 'on'} the object"
    if not (check.effort_over or 0) <= panel.effort < (check.effort_under or math.inf):
        yield f"the servos draw {panel.effort:.2f} of the stalled current"
    if check.rush_at_most is not None and panel.rush > check.rush_at_most:
        yield f"{panel.rush} servos started at once when the supply came on"


def _status_failures(check: Check, status: dict[str, Any], rig: ScenarioRig) -> Iterator[str]:
    for key, wanted in (("state", check.state), ("fault_code", check.fault), ("gesture", check.gesture)):
        if wanted and status[key] != wanted:
            yield f"{key} is {status[key]}, not {wanted}" + (f" ({status['fault']})" if status["fault"] else "")
    warnings = [warning["code"] for warning in status["warnings"]]
    if (check.warning and check.warning not in warnings) or check.no_warning in warnings:
        yield f"the warnings are: {', '.join(warnings) or 'none'}"
    if check.rate_within:
        stated, measured = (status["link"] or {}).get("rate") or rig.settings.serial.sample_rate, status["rate_hz"]
        if not measured:
            yield "too few samples have come to measure their rate"
        elif not stated:
            yield f"the rate is {measured} Hz, but the sketch states none to check it by. Run `emghand detect --save`"
        elif abs(measured / stated - 1) > check.rate_within:
            yield f"the measured rate is {measured} Hz, and the stated one {stated} Hz"
    counters = status["counters"]
    for name in check.at_least | check.at_most:
        if name not in counters:
            yield f"there is no counter '{name}'; there are {', '.join(counters)}"
        elif not check.at_least.get(name, 0) <= counters[name] <= check.at_most.get(name, counters[name]):
            yield f"{name} is {counters[name]}"
