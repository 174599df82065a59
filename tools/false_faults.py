"""Plays every corpus file through the daemon's whole core, with its case's model, and counts the faults and warnings.

It also counts the decisions that differ from `replay`, which shows what the sensor checks cost a healthy signal.
"""

import argparse
import json
import logging
import sys
from pathlib import Path

from emghand.bench.corpus import find_data
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Playback
from emghand.config.loading import SettingsSource
from emghand.control.controller import Decision
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.daemon.core import Listener
from emghand.daemon.faults import Fault
from emghand.recordings.reading import read_recording
from emghand.training.default_model import fit_model


class Tally(Listener):
    def __init__(self) -> None:
        self.gestures: list[str] = []
        self.faults: list[str] = []

    def on_decision(self, decision: Decision) -> None:
        self.gestures.append(decision.gesture)

    def on_fault(self, fault: Fault) -> None:
        self.faults.append(fault.code)


def play(path: Path, model: Model) -> tuple[list[str], list[str], int, int]:
    recording = read_recording(path)
    settings = SettingsSource(None, tuple(f"poses.{name}.thumb=150" for name in model.manifest.gestures[1:])).load()
    rig = SimulatedRig(settings, model, Playback(recording))
    rig.core.listener = tally = Tally()
    warnings: set[str] = set()
    while not rig.board.finished:
        rig.run(0.1, lambda: rig.board.finished)
        warnings.update(warning.code for warning in rig.core.warnings)
    replayed = [decision.gesture for decision in controller_for(model).push(recording.samples)]
    differing = sum(a != b for a, b in zip(tally.gestures, replayed, strict=True))
    return tally.faults, sorted(warnings), differing, len(replayed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, nargs="?", default=find_data("corpus"))
    corpus = parser.parse_args().corpus
    logging.disable()
    files_of: dict[str, set[str]] = {}
    for cases in json.loads((corpus / "tasks.json").read_text()).values():
        for case in cases:
            files_of.setdefault(case["fit"], set()).update(case.values())
    results = []
    for fit, names in files_of.items():
        model = fit_model([read_recording(corpus / fit)])
        for name in sorted(names):
            results.append(result := play(corpus / name, model))
            if any(result[:3]):
                print("{}: faults {}, warnings {}, {} decisions differ".format(name, *result), file=sys.stderr)
    faults, warnings, differing, decisions = zip(*results, strict=True)
    print(
        f"{len(results)} files: {sum(map(len, faults))} faults; warnings in {sum(map(bool, warnings))}; "
        f"{sum(differing)} of {sum(decisions)} decisions differ"
    )
    sys.exit(any(faults))


if __name__ == "__main__":
    main()
