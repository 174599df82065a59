"""Plays scenarios: sets each one's stage, and takes its steps."""

import contextlib
import functools
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from emghand.bench import sabotage, simulator
from emghand.bench.arduino import MockArduino
from emghand.bench.checks import unmet, unsafe_pulse
from emghand.bench.demo import demo_material
from emghand.bench.offline import OfflineRig, UnsafePulse
from emghand.bench.rig import Rig, borrowed_poses
from emghand.bench.scenario import Scenario, Signal, Step
from emghand.bench.sketch import sketch_for
from emghand.bench.sources import Playback
from emghand.bench.stage import DaemonStage, EmulatedStage, SimulatedStage, Stage
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.config.service import SafetySettings
from emghand.control.model import Model, load_model, save_model
from emghand.daemon.client import Client
from emghand.daemon.process import DaemonProcess
from emghand.errors import EmghandError
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.training.fit import fit_model

POLL_S = 0.02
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
            _material(scenario.signal)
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
        stage = _real_stage(hardware, folder, stack) if real else _emulated_stage(scenario, hardware, folder, stack)
        played = ((n, _play(step, stage, hardware.slack)) for n, step in enumerate(scenario.steps, 1))
        failure = next((f"step {n}: {why}" for n, why in played if why), None)
        log = stage.log()
        if isinstance(stage, EmulatedStage):
            failure = failure or unsafe_pulse(stage.rig)
    return Result(scenario.name, "FAIL" if failure else "pass", time.monotonic() - start, failure or "", log)


def _unsuitable(scenario: Scenario, hardware: Hardware) -> str | None:
    board, checks = hardware.board, [check for step in scenario.steps for check in (step.expect, step.keep) if check]
    if hardware.simulated_clock:
        asked = {*scenario.before, *(name for step in scenario.steps for name in (step.inject, step.do) if name)}
        if board == "real" or not asked <= set(SimulatedStage.CAN) or any(c.exit is not None for c in checks):
            return "it needs the daemon's process"
    if board == "simavr":
        signal = _material(scenario.signal)[0].manifest.signal
        if (scenario.protocol, signal.rate, signal.channels) != ("framed", simulator.RATE, simulator.CHANNELS):
            return "the firmware sends frames of 3 channels at 1000 Hz"
    if board == "real" and (
        scenario.before
        or any(step.model_fields_set - ON_REAL_HARDWARE or step.do not in (None, "sweep") for step in scenario.steps)
        or any(check.model_fields_set - SEEN_ON_REAL_HARDWARE for check in checks)
    ):
        return "it needs an emulated wearer, fault or chip"
    return None


@functools.cache
def _material(signal: Signal) -> tuple[Model, Recording | None]:
    """The model, and the recording to play if there is one."""
    model = load_model(signal.model) if signal.model else None
    if signal.recording is None:
        return model or fit_model([_wearer(signal, signal.seed + 1).practise()]), None
    recording = read_recording(signal.recording)
    recording = at_rate(recording, signal.rate or recording.known_rate)
    if model:
        return model, recording
    earlier, later = demo_material(recording)
    return fit_model(earlier), later


def _wearer(signal: Signal, seed: int) -> Wearer:
    return Wearer(signal.kind, signal.rate or simulator.RATE, signal.channels, seed=seed)


def _emulated_stage(scenario: Scenario, hardware: Hardware, folder: Path, stack: contextlib.ExitStack) -> Stage:
    model, recording = _material(scenario.signal)
    source = _wearer(scenario.signal, scenario.signal.seed) if recording is None else Playback(recording, loop=True)
    simulated = hardware.board == "simavr"
    sketch = simulator.SimulatedSketch(hardware.build) if simulated else sketch_for(scenario.protocol, source)
    settings = {"safety.hold_s": str(SafetySettings().hold_s * hardware.slack)} | scenario.settings
    overrides = [f"{key}={value or 'null'}" for key, value in settings.items()]
    rig = Rig(folder, {"poses": borrowed_poses(model.manifest.gestures)}, overrides, hardware.slack)
    if hardware.simulated_clock:
        stack.enter_context(rig)
        offline = SimulatedStage(OfflineRig(rig.settings, model, source, sketch=sketch), stack)
        for name in scenario.before:
            offline.set_fault(name, True)
        return offline
    save_model(model, rig.model)
    return _start_daemon(scenario, rig, stack.enter_context(MockArduino(rig.port, source, sketch)), stack)


def _start_daemon(scenario: Scenario, rig: Rig, arduino: MockArduino, stack: contextlib.ExitStack) -> Stage:
    stage = EmulatedStage(stack.enter_context(rig), arduino, stack)
    for name in scenario.before:
        if name not in ("frozen", "disk_full"):
            stage.set_fault(name, True)
    rig.start(module=sabotage.__name__)
    stage.daemon = rig.daemon
    # Deadlines count from here, so that they do not measure how fast Python starts.
    rig.wait_for(lambda: rig.daemon.process.poll() is not None or rig.daemon.status(), "the daemon to start")
    for name in {"frozen", "disk_full"}.intersection(scenario.before):
        stage.set_fault(name, True)
    return stage


def _real_stage(hardware: Hardware, folder: Path, stack: contextlib.ExitStack) -> Stage:
    """With no model and paused, so that only the scenario can move the hand."""
    no_model = ("control.mode=pattern", f"control.model={folder}/none")
    overrides = (*hardware.source.overrides, *no_model, f"daemon.socket={folder}/socket")
    source = SettingsSource(hardware.source.path, overrides)
    stage = DaemonStage(source.load())
    stage.daemon = daemon = DaemonProcess(source, folder / "daemon.log", ["--wait"])
    stack.callback(daemon.stop)
    daemon.wait_for(daemon.status, "the daemon to start")
    stack.enter_context(Client(daemon.socket)).ask("pause")
    return stage


def _play(step: Step, stage: Stage, slack: float) -> str | None:
    try:
        while step.at is not None and stage.now() < stage.began + step.at:
            stage.sleep(POLL_S)
        stage.sleep(step.wait * slack)
        _act(step, stage)
        return _await(step, stage, step.within * slack) or _hold(step, stage)
    except (EmghandError, UnsafePulse) as error:
        return str(error)


def _act(step: Step, stage: Stage) -> None:
    if stage.board:
        if step.channel > stage.board.source.channels:
            raise EmghandError(f"the signal has no channel {step.channel}")
        if step.make and isinstance(stage.board.source, Wearer):
            stage.board.source.make(step.make)
        if step.inject:
            stage.set_fault(step.inject, True, step.channel, step.amount)
        if step.clear:
            stage.set_fault(step.clear, False)
    if step.do:
        stage.do(step.do)


def _await(step: Step, stage: Stage, seconds: float) -> str | None:
    deadline = stage.now() + seconds
    while step.expect and (failure := unmet(step.expect, stage)):
        if stage.now() > deadline:
            return f"after {seconds:g} s, {failure}"
        stage.sleep(POLL_S)
    return None


def _hold(step: Step, stage: Stage) -> str | None:
    start = stage.now()
    while step.keep and (elapsed := stage.now() - start) < step.lasting:
        if failure := unmet(step.keep, stage):
            return f"{elapsed:.2f} s into {step.lasting:g}, {failure}"
        stage.sleep(POLL_S)
    return None
