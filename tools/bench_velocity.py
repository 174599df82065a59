"""Plays real recordings in the velocity style, and counts what the hand does with each contraction.

The wearer in a recording cannot see the hand. So before each attempt it is put where that contraction would be made:
open for a grip, and closed for the opening gesture. A contraction moves the hand the right way if it leaves it at
least a tenth of its travel in that direction. A change of grip is unasked if it is to any grip but the one made. It
also times the synthetic wearer.
"""

import argparse
import json
import statistics
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from emghand.bench.corpus import find_data
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.controller import Controller
from emghand.control.factory import controller_for, load_controller
from emghand.hand.hand import HandState
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.default_model import fit_model
from emghand.training.repetitions import attempt_bounds, stretches

VELOCITY = "control.style=velocity"
OPENER = "grip2"  # the source does not say which label is an open hand, so the first stands for it
SITES = ("close", "open")
MOVED = 0.1
LEAST_RIGHT, MOST_UNASKED = 95, 1  # percent, and in 10 minutes


def put(controller: Controller, *, closed: bool) -> float:
    """Put the hand at one end of its grip, and return its closure."""
    grip = controller.hand.state.grip
    wide, shut = controller.hand.shapes.opened(grip), controller.hand.shapes.poses[grip]
    controller.hand.state = (
        HandState(shut, wide, grip, grip, closure=1, holding=True) if closed else HandState(wide, wide, grip)
    )
    return controller.hand.state.closure


def play(recording: Recording, controller: Controller, ways: dict[str, int]) -> Counter[str]:
    """`ways` has 1 for each gesture that should close, and -1 for each that should open. Others are only played."""
    hand, labels, counts = controller.hand, recording.known_labels, Counter[str]()
    made = [run for run in stretches(labels) if recording.gestures[labels[run[0]]] != REST]
    for (cue, _), (first, last) in zip(made, pairwise(attempt_bounds(made, len(labels))), strict=False):
        name = recording.gestures[labels[cue]]
        way, selected = ways.get(name, 0), hand.state.grip
        start = put(controller, closed=way < 0)
        controller.push(recording.samples[first:last])
        asked, grip = name if name in controller.style.grips else selected, hand.state.grip
        counts["unasked"] += grip not in (asked, selected)
        counts["unchanged"] += asked != grip == selected
        counts.update(contractions=abs(way), right=way * (hand.state.closure - start) >= MOVED)
        counts["samples"] += last - first
    counts["seconds"] = round(counts["samples"] / recording.known_rate)
    return counts


def with_a_model(corpus: Path, task: str) -> Counter[str]:
    total, settings = Counter[str](), load_settings(None, [VELOCITY, f"control.open_gesture={OPENER}"])
    for case in json.loads((corpus / "tasks.json").read_text())[task]:
        model = fit_model([read_recording(corpus / case["fit"])])
        ways = {name: -1 if name == OPENER else 1 for name in model.manifest.gestures}
        total.update(play(read_recording(corpus / case["test"]), controller_for(model, settings.control), ways))
    return total


def with_two_sites(corpus: Path, switch: str) -> Counter[str]:
    """Each site's gesture is the one that works it hardest, for its threshold, beside the other site."""
    total = Counter[str]()
    for name, sites in json.loads((corpus / "sittings.json").read_text()).items():
        recording = read_recording(corpus / name)
        shape = {"channels": recording.channels, "sample_rate": recording.known_rate}
        direct = [f"control.direct.{key}={value}" for key, value in (sites | shape).items()]
        choosing = ["control.grips=[power, pinch]", f"control.switch={switch}"]
        settings = load_settings(None, [VELOCITY, "control.mode=direct", *choosing, *direct])
        close, opens = (recording.samples[:, sites[f"{s}_channel"] - 1] / sites[f"{s}_threshold"] for s in SITES)
        leads = {
            gesture: float(np.mean((close - opens)[recording.labels == n]))
            for n, gesture in enumerate(recording.gestures)
            if gesture != REST
        }
        ways = {max(leads, key=leads.__getitem__): 1, min(leads, key=leads.__getitem__): -1}
        total.update(play(recording, load_controller(settings.control), ways))
    return total


def response_ms(mode: str, kind: str) -> Iterator[tuple[float, float, float]]:
    """From a synthetic contraction to the first new pulse, closing and opening; and from its end to the last."""
    wearer = Wearer("raw" if kind == "raw" else "envelope", seed=2)
    sites = [f"{site}_threshold={30 if kind == 'raw' else 200}" for site in SITES]  # a third of a firm grip
    direct = [f"control.direct.{text}" for text in (*sites, f"signal={kind}", "open_channel=2")]
    model = fit_model([Wearer(wearer.kind, seed=1).practise()]) if mode == "pattern" else None
    rig = SimulatedRig(load_settings(None, [VELOCITY, f"control.mode={mode}", *direct]), model, wearer)

    def timed(gesture: str, wait_s: float) -> tuple[float, float]:
        rig.run(wait_s)
        wearer.make(gesture)
        before = rig.chip.pulses()
        start_s = rig.run(1, lambda: rig.chip.pulses() != before) or 1
        rig.run(0.25)
        wearer.make(REST)
        ended, seen = rig.now, {tuple(rig.chip.pulses()): rig.now}  # each set of pulses, and when it first came
        rig.run(0.5, lambda: seen.setdefault(tuple(rig.chip.pulses()), rig.now) < 0)
        return 1000 * start_s, 1000 * (max(seen.values()) - ended)

    for n in range(30):
        (closes_ms, stops_ms), (opens_ms, _) = timed("fist", 1.5 + 0.005 * n), timed("paper", 1.5)
        yield closes_ms, opens_ms, stops_ms
        wearer.make("paper")
        rig.run(1)
        wearer.make(REST)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, nargs="?", default=find_data("corpus"))
    parser.add_argument("--only", choices=["timing", "recordings"])
    options = parser.parse_args()
    for mode, kind in [("direct", "envelope"), ("direct", "raw"), ("pattern", "envelope"), ("pattern", "raw")]:
        if options.only != "recordings":
            times = [
                f"{statistics.median(ms):.0f}, at worst {max(ms):.0f}"
                for ms in zip(*response_ms(mode, kind), strict=True)
            ]
            print("Synthetic wearer, {}, {}: ms to close {}; to open {}; to stop {}".format(mode, kind, *times))
    if options.only == "timing":
        return
    results = {task: with_a_model(options.corpus, task) for task in ("three-grips", "five-grips")}
    for switch in ("null", "double_pulse", "hold_open", "co_contraction"):
        results[f"sittings, two sites, switch {switch}"] = with_two_sites(options.corpus, switch)
    for name, n in results.items():
        print(
            f"{name}: {100 * n['right'] / n['contractions']:.1f} % of {n['contractions']} contractions move it the "
            f"right way; {n['unasked']} unasked changes of grip in {n['seconds'] / 60:.0f} minutes; "
            f"{n['unchanged']} asked ones not made"
        )
    n = results["three-grips"]
    raise SystemExit(
        100 * n["right"] < LEAST_RIGHT * n["contractions"] or 600 * n["unasked"] >= MOST_UNASKED * n["seconds"]
    )


if __name__ == "__main__":
    main()
