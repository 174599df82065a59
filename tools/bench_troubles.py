"""Adds each synthetic trouble, at three sizes, to every three-grips case, and counts what the hand does wrong.

    python tools/bench_troubles.py [--against COMMIT] [--trouble NAME]...

The signal goes through the daemon's core on the simulated clock. An unasked change is a grip taken that the wearer
did not mean, or taken again. A dropped grip is one that was meant, and was not taken or not kept to the end. Only
what the same run does not do without the trouble is counted. With --against, that commit runs beside this checkout,
and the exit status is 1 if any row is over a fifth of its figure.
"""

import argparse
import importlib
import json
import logging
import os
import runpy
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.loading import load_settings
from emghand.recordings.reading import read_recording
from emghand.training.refit import refit
from emghand.training.train import train

ROOT = Path(__file__).resolve().parents[1]
troubles = runpy.run_path(str(ROOT / "emghand/bench/troubles.py"))  # by its path, since another commit lacks it

POSES = {"grip2": "paper", "grip4": "okay", "grip6": "fist"}
KNOCKS, NOISES, STEPS, FADES = (300, 500, 800), (100, 200, 1023), (60, 120, 200), (0.7, 0.5, 0.3)
SWAPS = ((1, 0, 2), (0, 2, 1), (2, 1, 0))
GRACE_S = 0.8  # round each change of label: the muscle starts before it, and the hand lets go after it
STEP_SETTLES_S = 10  # of rest after a step, before the next grip
SHARE = 0.2


@dataclass(frozen=True)
class Piece:
    """A stretch of signal, and what the wearer means at each sample."""

    samples: Any
    meant: Any

    def __add__(self, other: "Piece") -> "Piece":
        return Piece(np.r_[self.samples, other.samples], np.r_[self.meant, other.meant])

    def __getitem__(self, part: slice) -> "Piece":
        return Piece(self.samples[part], self.meant[part])

    def stretched(self, count: int) -> "Piece":
        """Forwards and backwards in turn, so that there is no step."""
        index = np.resize(np.r_[: len(self.meant), len(self.meant) - 1 : -1 : -1], count)
        return Piece(self.samples[index], self.meant[index])

    def plus(self, added: Any, channels: Any = slice(None)) -> "Piece":
        samples = self.samples.copy()
        samples[:, channels] += added
        return Piece(samples, self.meant)


class Source:
    """Plays a piece to the bench board, with `noise` added while the servos move."""

    kind, gesture = "envelope", "rest"

    def __init__(self, piece: Piece, rate: float, noise: float) -> None:
        self.rate, self.channels, self.position = rate, piece.samples.shape[1], 0
        self.motion: Any = None
        self._samples, self._noise = piece.samples, noise

    def read(self, count: int) -> Any:
        values = self._samples[self.position : self.position + count]
        self.position += len(values)
        noisy = self._noise and self.motion.at(self.position / self.rate)
        return np.clip(np.rint(values + self._noise * noisy), 0, 1023)


class Case:
    def __init__(self, corpus: Path, files: dict[str, str]) -> None:
        fit, self.test = (read_recording(corpus / files[role]) for role in ("fit", "test"))
        fit, self.test = (replace(r, gestures=tuple(POSES.get(g, g) for g in r.gestures)) for r in (fit, self.test))
        self.model, self.rate = train([fit]).model, round(self.test.known_rate)
        self.whole = Piece(self.test.samples, np.array(self.test.gestures)[self.test.labels])
        runs = list(stretches(self.whole.meant))
        self._grips = [(start, end) for name, start, end in runs if name != "rest"]
        self._cuts = [0, *((a[1] + b[0]) // 2 for a, b in zip(self._grips, self._grips[1:], strict=False)), runs[-1][2]]
        rests = [self.whole[start + self.rate : end - self.rate // 2] for name, start, end in runs if name == "rest"]
        self._rest = max(rests, key=lambda piece: len(piece.meant))

    def rest(self, seconds: float) -> Piece:
        return self._rest.stretched(round(seconds * self.rate))

    def attempts(self, gesture: str | None = None) -> list[Piece]:
        pieces = (self.whole[a:b] for a, b in zip(self._cuts, self._cuts[1:], strict=False))
        return [piece for piece in pieces if gesture is None or gesture in piece.meant]

    def holds(self, fade: float) -> Iterator[Piece]:
        """Two attempts of each grip, with their steady parts drawn out and fading."""
        count, rest = round(troubles["TIRING_S"] * self.rate), np.median(self._rest.samples, axis=0)
        for attempt in (attempt for gesture in POSES.values() for attempt in self.attempts(gesture)[:2]):
            _, start, end = list(stretches(attempt.meant))[1]
            steady = start + round(0.3 * (end - start))
            hold = attempt[steady : end - round(0.15 * (end - start))].stretched(count)
            faded = troubles["tired"](hold.samples, rest, np.arange(count) / self.rate, fade)
            yield self.rest(1) + attempt[:steady] + Piece(faded, hold.meant)

    def knocks(self, height: float) -> Iterator[Piece]:
        """On each channel, with a quicker and a slower decay, and at each of two times between decisions."""
        rest = self.rest(1.8)
        seconds = np.arange(len(rest.meant)) / self.rate
        for channel, decay_s, at_s in product(range(3), (0.05, 0.1), (0.3, 0.315)):
            yield rest.plus(troubles["knock"](seconds - at_s, height, decay_s), channel)

    def play(self, piece: Piece, *overrides: str, noise: float = 0, model: Any = None) -> Counter[str]:
        source = Source(piece, self.rate, noise)
        rig = simulated_rig()(load_settings(None, overrides), model or self.model, source)
        source.motion, held = troubles["Motion"](rig.chip.pulses), np.full(len(piece.meant), "rest", object)
        while source.position < len(held):
            before = source.position
            rig.run(0.03)
            held[before : source.position] = (rig.core if hasattr(rig.core, "gesture") else rig.core.safety).gesture
        return judge(piece.meant, held, round(GRACE_S * self.rate))


def simulated_rig() -> Any:
    try:
        return importlib.import_module("emghand.bench.offline").OfflineRig  # its name at commit 43adb58
    except ModuleNotFoundError:
        return importlib.import_module("emghand.bench.simulated_rig").SimulatedRig


def stretches(values: Any) -> Iterator[tuple[str, int, int]]:
    start = 0
    for name, run in groupby(values):
        yield name, start, (start := start + sum(1 for _ in run))


def judge(meant: Any, held: Any, grace: int) -> Counter[str]:
    taken = [(name, start) for name, start, _ in stretches(held) if name != "rest"]
    asked = dropped = 0
    for name, start, end in (run for run in stretches(meant) if run[0] != "rest"):
        asked += any(grip == name and start - grace <= at < end for grip, at in taken)
        kept = np.flatnonzero(held[start:end] == name)
        dropped += not len(kept) or bool((held[start + kept[0] : end - grace // 2] != name).any())
    return Counter(unasked=len(taken) - asked, dropped=dropped)


def knock(case: Case, size: Any) -> Iterator[Counter[str]]:
    yield case.play(sum(case.knocks(size or 0), case.rest(1)))


def latched(case: Case, size: Any) -> Iterator[Counter[str]]:
    fist = case.attempts("fist")[0]
    for knocked in list(case.knocks(size or 0))[3::4]:
        piece = case.rest(1) + fist + case.rest(0.5) + knocked
        yield case.play(Piece(piece.samples, np.where(np.cumsum(piece.meant == "fist"), "fist", "rest")), LATCH)


def servo_noise(case: Case, size: Any) -> Iterator[Counter[str]]:
    yield case.play(case.rest(2) + case.attempts("fist")[0] + case.rest(10), noise=size or 0)
    yield case.play(sum(case.attempts()[:6], case.rest(2)), noise=size or 0)


def rest_step(case: Case, size: Any) -> Iterator[Counter[str]]:
    later = sum(case.attempts()[:4], case.rest(STEP_SETTLES_S))
    for channel in range(3):
        yield case.play(case.rest(2) + later.plus(size or 0, channel))


def refitted(case: Case, size: Any) -> Iterator[Counter[str]]:
    """Refitted on the first attempt of each grip, and tried on the others. With no size, it is left as it was."""
    order, firsts = list(size or range(3)), [case.attempts(gesture)[0] for gesture in POSES.values()]
    others = [attempt for gesture in POSES.values() for attempt in case.attempts(gesture)[1:]]
    today, later = (sum(pieces, case.rest(1)) for pieces in (firsts, others))
    labels = np.array([case.test.gestures.index(name) for name in today.meant], np.int32)
    recording = type(case.test)("today", today.samples[:, order], case.rate, gestures=case.test.gestures, labels=labels)
    yield case.play(Piece(later.samples[:, order], later.meant), model=size and refit(case.model, [recording]))


def tiring(case: Case, size: Any) -> Iterator[Counter[str]]:
    return (case.play(hold) for hold in case.holds(size or 1))


LATCH = "control.latch_until=paper"
ROWS = {
    "knock": (knock, KNOCKS),
    "knock on a latched fist": (latched, KNOCKS),
    "servo noise": (servo_noise, NOISES),
    "rest step": (rest_step, STEPS),
    "swapped leads, refitted": (refitted, SWAPS),
    "needless refit": (refitted, [(0, 1, 2)]),
    "tiring hold": (tiring, FADES),
}


def measure(corpus: Path, names: list[str]) -> dict[str, list[list[int]]]:
    """For each trouble and size: the unasked changes and the dropped grips."""
    logging.disable(logging.CRITICAL)
    totals = {name: [Counter[str]() for _ in ROWS[name][1]] for name in names}
    for files in json.loads((corpus / "tasks.json").read_text())["three-grips"]:
        case = Case(corpus, files)
        for name in names:
            run, sizes = ROWS[name]
            usual = list(run(case, None))
            for total, size in zip(totals[name], sizes, strict=True):
                for troubled, untroubled in zip(run(case, size), usual, strict=True):
                    total.update(troubled - untroubled)
    return {name: [[total["unasked"], total["dropped"]] for total in each] for name, each in totals.items()}


def measure_in(code: Path, corpus: Path, names: list[str]) -> dict[str, list[list[int]]]:
    command = [sys.executable, __file__, str(corpus), "--json", *(f"--trouble={name}" for name in names)]
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    return dict(json.loads(subprocess.check_output(command, env=environment)))


def compare(commit: str | None, corpus: Path, names: list[str]) -> list[dict[str, list[list[int]]]]:
    with tempfile.TemporaryDirectory() as other, ThreadPoolExecutor(2) as pool:
        if commit:
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
            subprocess.run(["tar", "-xC", other], input=archive, check=True)
        return list(pool.map(lambda code: measure_in(code, corpus, names), [ROOT, Path(other)][: 1 + bool(commit)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--trouble", action="append", choices=ROWS)
    parser.add_argument("--json", action="store_true", help="measure in this process, and print the counts alone")
    options = parser.parse_args()
    corpus = options.corpus or importlib.import_module("emghand.bench.corpus").find_data("corpus")
    if not corpus or not (corpus / "tasks.json").is_file():
        parser.error("there is no corpus. Run `make corpus`, or name the folder that has tasks.json")
    names = options.trouble or list(ROWS)
    if options.json:
        print(json.dumps(measure(corpus, names)))
        return
    results, missed = compare(options.against, corpus, names), False
    print(
        f"Unasked changes / dropped grips at each size: this checkout{f', {options.against}' * bool(options.against)}"
    )
    for name in names:
        cells = ["".join(f"{f'{unasked} / {dropped}':>10}" for unasked, dropped in one[name]) for one in results]
        ours, *theirs = (int(np.sum(one[name])) for one in results)
        print(f"{name:24}", *(f"{cell:30}" for cell in cells), f"{ours} of {theirs[0]}" if theirs else "", sep=" | ")
        missed |= any(ours > SHARE * other for other in theirs)
    sys.exit(missed)


if __name__ == "__main__":
    main()
