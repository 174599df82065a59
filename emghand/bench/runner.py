"""Plays scenarios against the real daemon."""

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
from emghand.bench.rig import Rig, borrowed_poses
from emghand.bench.scenario import Scenario, Signal, Step
from emghand.bench.sketch import sketch_for
from emghand.bench.sources import Playback
from emghand.bench.stage import EmulatedStage, Stage
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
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
    with ThreadPoolExecutor(1 if hardware.board == "real" else jobs) as pool:
        try:
            yield from pool.map(functools.partial(_run, hardware=hardware), scenarios)
        finally:
            pool.shutdown(cancel_futures=True)


def _run(scenario: Scenario, hardware: Hardware) -> Result:
    if reason := _unsuitable(scenario, hardware.board):
        return Result(scenario.name, "n/a", detail=reason)
    start = time.monotonic()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emghand-")))
        real = hardware.board == "real"
        stage = _real_stage(hardware, folder, stack) if real else _emulated_stage(scenario, hardware, folder, stack)
        failures = (f"step {n}: {why}" for n, step in enumerate(scenario.steps, 1) if (why := _play(step, stage)))
        failure = next(failures, None)
        log = stage.daemon.log
        if isinstance(stage, EmulatedStage):
            failure = failure or unsafe_pulse(stage.rig)
    return Result(scenario.name, "FAIL" if failure else "pass", time.monotonic() - start, failure or "", log)


def _unsuitable(scenario: Scenario, board: str) -> str | None:
    if board == "simavr":
        signal = _material(scenario.signal)[0].manifest.signal
        if (scenario.protocol, signal.rate, signal.channels) != ("framed", simulator.RATE, simulator.CHANNELS):
            return "the firmware sends frames of 3 channels at 1000 Hz"
    if board == "real":
        checks = [check for step in scenario.steps for check in (step.expect, step.keep) if check]
        if (
            scenario.before
            or any(
                step.model_fields_set - ON_REAL_HARDWARE or step.do not in (None, "sweep") for step in scenario.steps
            )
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
    overrides = [f"{key}={value or 'null'}" for key, value in scenario.settings.items()]
    rig = Rig(folder, {"poses": borrowed_poses(model.manifest.gestures)}, overrides)
    save_model(model, rig.model)
    stage = EmulatedStage(rig, stack.enter_context(MockArduino(rig.port, source, sketch)), stack)
    stack.enter_context(rig)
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
    stage = Stage(source.load())
    stage.daemon = daemon = DaemonProcess(source, folder / "daemon.log", ["--wait"])
    stack.callback(daemon.stop)
    daemon.wait_for(daemon.status, "the daemon to start")
    stack.enter_context(Client(daemon.socket)).ask("pause")
    return stage


def _play(step: Step, stage: Stage) -> str | None:
    while step.at is not None and time.monotonic() < stage.began + step.at:
        time.sleep(POLL_S)
    time.sleep(step.wait)
    try:
        _act(step, stage)
        return _await(step, stage) or _hold(step, stage)
    except EmghandError as error:
        return str(error)


def _act(step: Step, stage: Stage) -> None:
    if isinstance(stage, EmulatedStage):
        if step.channel > stage.arduino.board.source.channels:
            raise EmghandError(f"the signal has no channel {step.channel}")
        if step.make:
            stage.make(step.make)
        if step.inject:
            stage.set_fault(step.inject, True, step.channel, step.amount)
        if step.clear:
            stage.set_fault(step.clear, False)
    if step.do:
        stage.do(step.do)


def _await(step: Step, stage: Stage) -> str | None:
    deadline = time.monotonic() + step.within
    while step.expect and (failure := unmet(step.expect, stage)):
        if time.monotonic() > deadline:
            return f"after {step.within:g} s, {failure}"
        time.sleep(POLL_S)
    return None


def _hold(step: Step, stage: Stage) -> str | None:
    start = time.monotonic()
    while step.keep and (elapsed := time.monotonic() - start) < step.lasting:
        if failure := unmet(step.keep, stage):
            return f"{elapsed:.2f} s into {step.lasting:g}, {failure}"
        time.sleep(POLL_S)
    return None
