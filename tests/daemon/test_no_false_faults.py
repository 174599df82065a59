import json

import numpy as np
import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Playback
from emghand.config.loading import load_settings
from emghand.daemon.health.rest_level import RestLevelWatch
from emghand.daemon.health.sensors import SensorWatch
from emghand.daemon.health.stream_match import kind_mismatch
from emghand.dsp.filters import default_filters
from emghand.dsp.ring import RingBuffer
from emghand.dsp.windows import all_windows
from emghand.recordings.reading import read_recording
from emghand.training.default_model import fit_model
from emghand.training.shared_signal import describe_signal


def false_faults(recording, signal):
    """Drift is judged as if no grip were ever recognised and the threshold were zero, which is its worst case."""
    history, look = RingBuffer(signal.channels, round(3 * signal.rate)), round(0.1 * signal.rate)
    sensors, drift = SensorWatch(history, signal, 1023), RestLevelWatch()
    yield kind_mismatch(recording.samples[: round(0.25 * signal.rate)].T, signal)
    for at in range(0, len(recording), look):
        history.extend(recording.samples[at : at + look].T)
        sensors.look(look)
        yield sensors.problem
    windows, ends = all_windows(recording.samples, 3 * look, look // 3, default_filters(signal.kind, signal.rate))
    for end, level in zip(ends.tolist(), np.abs(windows).mean(axis=(1, 2)).tolist(), strict=True):
        drift.note(end / signal.rate, level, 0, at_rest=True)
        yield drift.problem


@pytest.mark.parametrize("folder", ["unibo", "myo", "signs", "moves"])
def test_no_corpus_file_trips_a_sensor_fault(corpus, folder):
    files_of = {}
    for cases in json.loads((corpus / "tasks.json").read_text()).values():
        for case in (case for case in cases if case["fit"].startswith(folder)):
            files_of.setdefault(case["fit"], set()).update(case.values())
    if folder == "signs" and not files_of:
        pytest.skip("`make corpus` does not make the switching task")
    assert sum(map(len, files_of.values())) == len(list((corpus / folder).iterdir()))
    found = set()
    for fit, names in files_of.items():
        recordings = {name: read_recording(corpus / name) for name in names}
        signal = describe_signal([recordings[fit]])
        for name, recording in recordings.items():
            found.update((name, getattr(fault, "code", fault)) for fault in false_faults(recording, signal) if fault)
    assert not found


@pytest.mark.parametrize(
    ("fit", "played"),
    [
        ("myo/26082-fit", "myo/26082-test"),  # each release fires the opposing muscle, just as the hand opens
        ("moves/35622-fit", "moves/35622-idle"),  # one muscle is slightly tense for 4 s
        ("unibo/user1-day7-fit", "unibo/user1-day7-next-day"),  # one tenses for a second before a grip
    ],
)
def test_a_real_arm_is_neither_servo_noise_nor_a_step_in_its_rest_level(corpus, fit, played):
    model = fit_model([read_recording(corpus / f"{fit}.csv.gz")])
    settings = load_settings(None, [f"poses.{name}.thumb=150" for name in model.manifest.gestures[1:]])
    rig = SimulatedRig(settings, model, Playback(read_recording(corpus / f"{played}.csv.gz")))
    rig.run(float("inf"), lambda: rig.board.finished or rig.core.warnings or rig.core.faults)
    assert (rig.core.warnings, rig.core.faults) == ([], 0)
