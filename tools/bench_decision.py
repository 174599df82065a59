"""Times one whole decision beside LibEMG's, on 3 channels x 300 samples of synthetic raw signal.

    uv venv /tmp/libemg && uv pip install --python /tmp/libemg libemg==2.0.3
    python tools/bench_decision.py /tmp/libemg/bin/python

Exits with 1 if a ratio is under its target.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.dsp.features.classic import CLASSIC
from emghand.dsp.signal import Floats
from emghand.dsp.windows import all_windows
from emghand.recordings.recording import Recording
from emghand.training.default_model import fit_model

ROUNDS = 15
TARGETS = {"nine": 10, "lightest": 5}
TITLES = {"nine": "nine classic features, both sides", "lightest": "our default, LibEMG's Hudgins set with LDA"}


def our_time(model: Model, samples: Floats) -> float:
    """CPU microseconds from a step of samples to its decision. The gate is off, so no window is skipped."""
    controller, step = controller_for(model, ControlSettings(rest_threshold=0)), model.manifest.step
    controller.push(samples[: model.manifest.window])
    chunks = [samples[at : at + step] for at in range(model.manifest.window, len(samples) - step, step)]
    start = time.thread_time()
    decisions = sum(len(controller.push(chunk)) for chunk in chunks)
    return (time.thread_time() - start) / decisions * 1e6


def save_windows(recording: Recording, model: Model, path: Path) -> None:
    windows, ends = all_windows(recording.samples, model.manifest.window, 100, model.manifest.filters)
    np.savez(path, windows=windows, labels=recording.known_labels[ends])


def take_turns(python: str, models: dict[str, Model], signal: Recording) -> dict[str, list[tuple[float, float]]]:
    """Their time and ours for each round. Taking turns puts any other load on both sides alike."""
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in models}
    with tempfile.TemporaryDirectory() as folder:
        save_windows(signal, models["nine"], data := Path(folder, "windows.npz"))
        command = [python, str(Path(__file__).with_name("libemg_worker.py")), str(data)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"}
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as worker:
            assert worker.stdin and worker.stdout
            if not (version := worker.stdout.readline().strip()):
                sys.exit(f"{python} could not run LibEMG. Install libemg==2.0.3 in its environment.")
            print(f"LibEMG {version}; medians of {ROUNDS} rounds, in CPU time")
            for name in [*models] * ROUNDS:
                print(name, file=worker.stdin, flush=True)
                times[name].append((float(worker.stdout.readline()), our_time(models[name], signal.samples)))
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="the interpreter of an environment that has LibEMG")
    python = parser.parse_args().python
    # One core for both sides. On a shared machine, one core can be half as quick as another for seconds on end.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    lesson, signal = Wearer("raw", seed=1).practise(), Wearer("raw", seed=2).practise(rounds=2)
    with threadpool_limits(1):
        times = take_turns(python, {"nine": fit_model([lesson], CLASSIC), "lightest": fit_model([lesson])}, signal)
    missed = False
    for name, rounds in times.items():
        theirs, ours = map(statistics.median, zip(*rounds, strict=True))
        ratio = statistics.median(one / other for one, other in rounds)
        print(f"{TITLES[name]}: LibEMG {theirs:.0f} us, emghand {ours:.0f} us, {ratio:.1f} x (target {TARGETS[name]})")
        missed |= ratio < TARGETS[name]
    sys.exit(missed)


if __name__ == "__main__":
    main()
