"""Measures the real daemon on the bench: a synthetic raw wearer, a pty and an emulated chip.

Each figure is given as a ratio to its limit. Exits with 1 if any is over. With --against COMMIT, that commit's daemon
runs beside this one on the same signal, and the figures are ratios to it. With --monitor, a daemon that reads
an emulated current monitor runs beside one that has none. With --motors KIND, the hand has eight emulated bus motors.
With --myo, the samples come from a stand-in Myo over Bluetooth.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from emghand.bench.bluez import Bluez
from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.motors import KINDS, BusOnPty, EmulatedBus
from emghand.bench.radio_sensors import MyoArmband
from emghand.bench.random_trials import MONITOR
from emghand.bench.sketch import SAMPLES_A_FRAME, FramedSketch
from emghand.bench.wearer import GRIPS, Wearer
from emghand.control.model import Model, load_model, save_model
from emghand.dsp.signal import Floats
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model

CONTRACTIONS = 15
FINGERS = ("thumb", "index", "middle", "ring")

Figure = tuple[str, float, float]  # what, as measured, and its limit


class TimedSketch(FramedSketch):
    """Notes when each frame leaves, so that latency is measured from outside the daemon."""

    def __init__(self, wearer: Wearer) -> None:
        super().__init__(wearer)
        self.sent_at: list[float] = []

    def say(self, values: Floats) -> bytes:
        data = super().say(values)
        self.sent_at.append(time.monotonic())
        return data


def latencies_ms(rig: Rig, sketch: TimedSketch, rate: int) -> Iterator[float]:
    """From the frame that completed each change of gesture to the next write to the chip."""
    writes = [rig.chip.born + float(row.split(",")[0]) for row in rig.pulse_log.read_text().split()[1:]]
    for before, after in pairwise(rig.decisions()):
        if before["gesture"] != after["gesture"]:
            sent = sketch.sent_at[round(float(after["time_s"]) * rate) // SAMPLES_A_FRAME]
            yield 1000 * (next(write for write in writes if write > sent) - sent)


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def onset_ms(rig: Rig, wearer: Wearer, grip: str) -> float:
    """From a sudden contraction to the first write to the chip."""
    writes, start = rig.chip.pulse_writes, time.monotonic()
    wearer.make(grip)
    while rig.chip.pulse_writes == writes and time.monotonic() < start + 2:
        time.sleep(0.001)
    taken = time.monotonic() - start
    time.sleep(1)
    wearer.make("rest")
    time.sleep(2 + random.uniform(0, 0.03))  # so that contractions fall anywhere within a step
    return 1000 * taken


def measure(model: Model, code: Path | None = None, overrides: Sequence[str] = ()) -> Iterator[Figure]:
    """`code` is another checkout to run the daemon from."""
    channels, rate = model.manifest.signal.channels, round(model.manifest.signal.rate)
    wearer = Wearer("raw", rate, channels, seed=2, ramp_s=0.001)
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), overrides=overrides, slack=1) as rig,
        MockArduino(rig.port, wearer, sketch := TimedSketch(wearer)),
    ):
        save_model(model, rig.model)
        start = time.monotonic()
        rig.start(env={"PYTHONPATH": str(code), "PYTHONSAFEPATH": "1"} if code else None)
        rig.wait_for_state("running")
        ready_s, pid = time.monotonic() - start, rig.daemon.process.pid
        time.sleep(1)
        start, cpu = time.monotonic(), cpu_seconds(pid)
        onsets = [onset_ms(rig, wearer, GRIPS[n % len(GRIPS)]) for n in range(CONTRACTIONS)]
        load, status = 100 * (cpu_seconds(pid) - cpu) / (time.monotonic() - start), rig.daemon.status() or {}
        counters = status["counters"]
        yield (
            "samples lost or stale, and faults",
            sum(counters[n] for n in ("lost_samples", "stale_samples", "faults")),
            0,
        )
        yield "% of a core", load, 5 if channels == 3 else 100
        if channels == 3:
            yield "ms from last byte to I2C write, median", statistics.median(latencies_ms(rig, sketch, rate)), 3
            yield "ms from contraction to servo command, median", statistics.median(onsets), 120
            yield "ms from contraction to servo command, worst", max(onsets), 150
            yield "MB resident, peak", peak_mb(pid), 80
            yield "s from launch to running", ready_s, 1


def measure_motors(kind: str) -> Iterator[Figure]:
    """Four fingers of two motors each take a cup and let it go, over and over."""
    wearer, bus = Wearer("raw", seed=2), EmulatedBus(kind, dict.fromkeys(FINGERS, 2), time.monotonic, echo=True)
    for motor in bus.of("index", "thumb"):
        motor.obstacle = 20
    with (
        tempfile.TemporaryDirectory() as folder,
        BusOnPty(Path(folder, "bus"), bus) as served,
        Rig(
            Path(folder), {"servos": {name: {} for name in FINGERS}}, slack=1, driver=bus.overrides(served.path)
        ) as rig,
        MockArduino(rig.port, wearer, FramedSketch(wearer)),
    ):
        save_model(fit_model([Wearer("raw", seed=1).practise()]), rig.model)
        rig.start()
        yield from gripping(rig, wearer, 8)


def measure_myo() -> Iterator[Figure]:
    wearer, armband = Wearer("raw", 200, 8, seed=2), Wearer("raw", 200, 8, seed=1).practise()
    with (
        tempfile.TemporaryDirectory() as folder,
        Bluez(Path(folder), [MyoArmband("Myo", wearer)]) as bluez,
        Rig(Path(folder), slack=1, driver=("hand.driver=emulated", "serial.port=ble:Myo")) as rig,
    ):
        save_model(fit_model([replace(armband, samples=(armband.samples - 512) // 4)]), rig.model)
        rig.start(env=bluez.env)
        yield from gripping(rig, wearer, 10)
        yield "MB resident, peak", peak_mb(rig.daemon.process.pid), 100
        yield "faults", (rig.daemon.status() or {})["counters"]["faults"], 0


def gripping(rig: Rig, wearer: Wearer, most_load: float) -> Iterator[Figure]:
    rig.wait_for_state("running")
    start, cpu = time.monotonic(), cpu_seconds(pid := rig.daemon.process.pid)
    for n in range(CONTRACTIONS):
        for gesture, seconds in ((GRIPS[n % len(GRIPS)], 1), ("rest", 2)):
            wearer.make(gesture)
            time.sleep(seconds)
    yield "% of a core", 100 * (cpu_seconds(pid) - cpu) / (time.monotonic() - start), most_load
    yield "grips that were not taken", CONTRACTIONS - (rig.daemon.status() or {})["counters"]["grips"], 0


def report(figures: Iterable[Figure]) -> bool:
    """Returns whether any is over its limit."""
    over = False
    for name, value, limit in figures:
        print(f"{value:9.2f} {name}" + (f" ({value / limit:.2f} of the limit, {limit:g})" if limit else ""))
        over |= value > limit
    return over


def compare(commit: str) -> None:
    """The other commit trains the model, so that both can open it."""
    with tempfile.TemporaryDirectory() as name:
        other, root = Path(name), Path(__file__).resolve().parents[1]
        subprocess.run(["tar", "-xC", other], input=subprocess.check_output(["git", "-C", root, "archive", commit]))
        write_recording(Wearer("raw", seed=1).practise(), other / "a.csv")
        train = [sys.executable, "-m", "emghand", "train", "a.csv", "--output", "a.model"]
        subprocess.run(train, cwd=other, check=True, capture_output=True)
        with ThreadPoolExecutor(2) as pool:
            ours, theirs = pool.map(lambda code: list(measure(load_model(other / "a.model"), code)), (root, other))
    print_ratios(f"this checkout, {commit}", ours, theirs)


def compare_monitor() -> None:
    model = fit_model([Wearer("raw", seed=1).practise()])
    with ThreadPoolExecutor(2) as pool:
        ours, theirs = pool.map(lambda overrides: list(measure(model, None, overrides)), (MONITOR, ()))
    print_ratios("with a monitor, with none", ours, theirs)


def print_ratios(columns: str, ours: Sequence[Figure], theirs: Sequence[Figure]) -> None:
    print(f"3 raw channels at 1000 Hz: {columns}, and their ratio")
    for (what, new, _), (_, old, _) in zip(ours, theirs, strict=True):
        print(f"{new:9.2f} {old:9.2f} {f'{new / old:.2f}' if old else '':>6}  {what}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--monitor", action="store_true")
    parser.add_argument("--motors", choices=KINDS)
    parser.add_argument("--myo", action="store_true")
    options = parser.parse_args()
    if options.myo:
        sys.exit(report(measure_myo()))
    if options.motors:
        sys.exit(report(measure_motors(options.motors)))
    if options.against or options.monitor:
        compare(options.against) if options.against else compare_monitor()
        return
    over = False
    for channels, rate in ((3, 1000), (16, 2000)):
        print(f"{channels} raw channels at {rate} Hz")
        over |= report(measure(fit_model([Wearer("raw", rate, channels, seed=1).practise()])))
    sys.exit(over)


if __name__ == "__main__":
    main()
