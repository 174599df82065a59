"""Plays scenarios: sets up each one's rig, takes its steps, and reports as JUnit XML."""

import contextlib
import functools
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

from emghand.bench import breakable_daemon, simavr
from emghand.bench.body_bus import shared_panel
from emghand.bench.daemon_rig import Rig
from emghand.bench.demo import demo_material
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.scenario import Scenario, Signal, Step
from emghand.bench.scenario_checks import unmet, unsafe_pulse
from emghand.bench.scenario_rigs import MockPortRig, RealTimeRig, ScenarioRig, SimulatedClockRig
from emghand.bench.simulated_rig import SimulatedRig, UnsafePulse
from emghand.bench.sketch import sketch_for
from emghand.bench.stock_sketches import as_cyton_counts
from emghand.bench.wearer import Playback, Wearer
from emghand.config.hand import borrowed_poses
from emghand.config.loading import SettingsSource
from emghand.config.service_settings import SafetySettings
from emghand.control.model import Model, load_model, save_model
from emghand.errors import EmghandError
from emghand.ipc.child_daemon import DaemonProcess
from emghand.ipc.client import Client
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.text import printable
from emghand.training.default_model import fit_model

POLL_S = 0.02  # between checks: one tick of the daemon
ON_REAL_HARDWARE = {"at", "wait", "do", "expect", "within", "keep", "lasting"}
SEEN_ON_REAL_HARDWARE = {"rate_within", "at_least", "at_most", "log"}


@dataclass(frozen=True)
class Hardware:
    board: str = "mock"  # mock, simavr or real
    build: Path = Path("build")
    source: SettingsSource = SettingsSource()  # noqa: RUF009 (frozen)
    simulated_clock: bool = False
    slack: float = 1  # multiplies every wait and deadline, the link's limits and the hold


@dataclass(frozen=True)
class Result:
    name: str
    outcome: Literal["pass", "FAIL", "n/a"]
    seconds: float = 0.0
    detail: str = ""
    log: str = ""


def run_scenarios(scenarios: Sequence[Scenario], hardware: Hardware, jobs: int = 1) -> Iterator[Result]:
    for scenario in scenarios:
        # Train first: training would starve a mock that was playing.
        if hardware.board != "real":
            _material(scenario.signal, scenario.protocol == "cyton")
    with ThreadPoolExecutor(1 if hardware.board == "real" or hardware.simulated_clock else jobs) as pool:
        try:
            yield from pool.map(functools.partial(_run, hardware=hardware), scenarios)
        finally:
            pool.shutdown(cancel_futures=True)


def _run(scenario: Scenario, hardware: Hardware) -> Result:
    if reason := _unsuitable(scenario, hardware):
        return Result(scenario.name, "n/a", detail=reason)
    start = time.monotonic()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emghand-")))
        real = hardware.board == "real"
        played = _real_rig(hardware, folder, stack) if real else _emulated_rig(scenario, hardware, folder, stack)
        outcomes = ((n, _play(step, played, hardware.slack)) for n, step in enumerate(scenario.steps, 1))
        failure = next((f"step {n}: {why}" for n, why in outcomes if why), None)
        log = played.log()
        if isinstance(played, MockPortRig):
            failure = failure or unsafe_pulse(played.rig)
    return Result(scenario.name, "FAIL" if failure else "pass", time.monotonic() - start, failure or "", log)


def _unsuitable(scenario: Scenario, hardware: Hardware) -> str | None:
    board, checks = hardware.board, [check for step in scenario.steps for check in (step.expect, step.keep) if check]
    if hardware.simulated_clock:
        asked = {*scenario.before, *(name for step in scenario.steps for name in (step.inject, step.do) if name)}
        if board == "real" or not asked <= set(SimulatedClockRig.CAN) or any(c.exit is not None for c in checks):
            return "it needs the daemon's process"
    if board == "simavr":
        signal = _material(scenario.signal, scenario.protocol == "cyton")[0].manifest.signal
        if (scenario.protocol, signal.rate, signal.channels) != ("framed", simavr.RATE, simavr.CHANNELS):
            return "the firmware sends frames of 3 channels at 1000 Hz"
    if board == "real" and (
        scenario.before
        or scenario.body is not None
        or any(step.model_fields_set - ON_REAL_HARDWARE or step.do not in (None, "sweep") for step in scenario.steps)
        or any(check.model_fields_set - SEEN_ON_REAL_HARDWARE for check in checks)
    ):
        return "it needs an emulated wearer, fault or chip"
    return None


@functools.cache
def _material(signal: Signal, on_a_cyton: bool) -> tuple[Model, Recording | None]:
    """The model, and the recording to play if there is one."""
    model = load_model(signal.model) if signal.model else None

    def fitted(lessons: Sequence[Recording]) -> Model:
        return fit_model(
            [replace(one, samples=as_cyton_counts(one.samples)) for one in lessons] if on_a_cyton else lessons
        )

    if signal.recording is None:
        return model or fitted([_wearer(signal, signal.seed + 1).practise(moving=True)]), None
    recording = read_recording(signal.recording)
    recording = at_rate(recording, signal.rate or recording.known_rate)
    if model:
        return model, recording
    earlier, later = demo_material(recording)
    return fitted(earlier), later


def _wearer(signal: Signal, seed: int) -> Wearer:
    return Wearer(signal.kind, signal.rate or simavr.RATE, signal.channels, seed=seed)


def _emulated_rig(scenario: Scenario, hardware: Hardware, folder: Path, stack: contextlib.ExitStack) -> ScenarioRig:
    model, recording = _material(scenario.signal, scenario.protocol == "cyton")
    source = _wearer(scenario.signal, scenario.signal.seed) if recording is None else Playback(recording, loop=True)
    simulated = hardware.board == "simavr"
    sketch = simavr.SimulatedSketch(hardware.build) if simulated else sketch_for(scenario.protocol, source)
    usual = {"safety.hold_s": str(SafetySettings().hold_s * hardware.slack)}
    if scenario.protocol not in ("framed", "text"):  # these send their unused inputs too
        usual["serial.channels"] = ",".join(str(n + 1) for n in range(source.channels))
    settings = usual | scenario.settings
    overrides = [f"{key}={value or 'null'}" for key, value in settings.items()]
    rig = Rig(folder, {"poses": borrowed_poses(model.manifest.gestures)}, overrides, hardware.slack)
    if hardware.simulated_clock:
        stack.enter_context(rig)
        offline = SimulatedClockRig(SimulatedRig(rig.settings, model, source, sketch=sketch, body=scenario.body), stack)
        for name in scenario.before:
            offline.set_fault(name, True)
        return offline
    save_model(model, rig.model)
    return _start_daemon(scenario, rig, stack.enter_context(MockArduino(rig.port, source, sketch)), stack)


def _start_daemon(scenario: Scenario, rig: Rig, arduino: MockArduino, stack: contextlib.ExitStack) -> ScenarioRig:
    played = MockPortRig(stack.enter_context(rig), arduino, stack)
    played.panel = None if scenario.body is None else shared_panel(rig.settings)
    for name in scenario.before:
        if name not in ("frozen", "disk_full"):
            played.set_fault(name, True)
    rig.start(
        module=breakable_daemon.__name__, env={breakable_daemon.BODY: str(scenario.body)} if played.panel else None
    )
    played.daemon = rig.daemon
    # Deadlines count from here, so that they do not measure how fast Python starts.
    rig.wait_for(lambda: rig.daemon.process.poll() is not None or rig.daemon.status(), "the daemon to start")
    for name in {"frozen", "disk_full"}.intersection(scenario.before):
        played.set_fault(name, True)
    return played


def _real_rig(hardware: Hardware, folder: Path, stack: contextlib.ExitStack) -> ScenarioRig:
    """With no model and paused, so that only the scenario can move the hand."""
    no_model = ("control.mode=pattern", f"control.model={folder}/none")
    overrides = (*hardware.source.overrides, *no_model, f"daemon.socket={folder}/socket")
    source = SettingsSource(hardware.source.path, overrides)
    played = RealTimeRig(source.load())
    played.daemon = daemon = DaemonProcess(source, folder / "daemon.log", ["--wait"])
    stack.callback(daemon.stop)
    daemon.wait_for(daemon.status, "the daemon to start")
    stack.enter_context(Client(daemon.socket)).ask("pause")
    return played


def _play(step: Step, rig: ScenarioRig, slack: float) -> str | None:
    try:
        while step.at is not None and rig.now() < rig.began + step.at:
            rig.sleep(POLL_S)
        rig.sleep(step.wait * slack)
        _act(step, rig)
        return _await(step, rig, step.within * slack) or _hold(step, rig)
    except (EmghandError, UnsafePulse) as error:
        return str(error)


def _act(step: Step, rig: ScenarioRig) -> None:
    if rig.board:
        if step.channel > rig.board.source.channels:
            raise EmghandError(f"the signal has no channel {step.channel}")
        if step.make and isinstance(rig.board.source, Wearer):
            rig.board.source.make(step.make)
        if step.inject:
            rig.set_fault(step.inject, True, step.channel, step.amount)
        if step.clear:
            rig.set_fault(step.clear, False)
    if step.do:
        rig.do(step.do)


def _await(step: Step, rig: ScenarioRig, seconds: float) -> str | None:
    deadline = rig.now() + seconds
    while step.expect and (failure := unmet(step.expect, rig)):
        if rig.now() > deadline:
            return f"after {seconds:g} s, {failure}"
        rig.sleep(POLL_S)
    return None


def _hold(step: Step, rig: ScenarioRig) -> str | None:
    start = rig.now()
    while step.keep and (elapsed := rig.now() - start) < step.lasting:
        if failure := unmet(step.keep, rig):
            return f"{elapsed:.2f} s into {step.lasting:g}, {failure}"
        rig.sleep(POLL_S)
    return None


def to_junit(results: Sequence[Result], board: str) -> str:
    outcomes = [result.outcome for result in results]
    counts = {"tests": len(results), "failures": outcomes.count("FAIL"), "skipped": outcomes.count("n/a")}
    suite = ElementTree.Element("testsuite", {key: str(n) for key, n in counts.items()}, name=f"emghand bench {board}")
    for result in results:
        case = ElementTree.SubElement(suite, "testcase", name=printable(result.name), classname=board)
        case.set("time", f"{result.seconds:.2f}")
        if result.outcome != "pass":
            tag = "failure" if result.outcome == "FAIL" else "skipped"
            note = ElementTree.SubElement(case, tag, message=printable(result.detail))
            note.text = "\n".join(map(printable, result.log.splitlines()))
    ElementTree.indent(suite)
    return ElementTree.tostring(suite, "unicode", xml_declaration=True) + "\n"
