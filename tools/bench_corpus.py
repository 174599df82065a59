"""Scores the default configuration on the corpus, with the untouched people apart too, and counts drift warnings.

    python tools/bench_corpus.py [CORPUS] [--task NAME]... [--caution LEVEL]... [--presses] [--mistaken]

CORPUS is the folder with tasks.json. The default is the first of $EMGHAND_DATA/corpus, what `make corpus` made, and
../shared/corpus. --presses measures what "That was not meant" gains. --mistaken measures, instead of the scores, what
it costs when it is pressed after a real grip; it also takes the task `sittings`.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.bench.corpus import find_data
from emghand.cli.printing import figure, print_table
from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.daemon.last_grip import LastGrip
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.fitting.not_meant import learn_from
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.default_model import fit_model
from emghand.training.evaluation import Evaluation, evaluate
from emghand.training.refit import refit
from emghand.training.repetitions import find_repetitions

UNTOUCHED = ("19999-", "46666-", "75489-", "99999-")  # no constant or method was chosen with these people in view
FIGURES = ("clean", "accuracy", "wrong", "missed", "unwanted", "a_minute")
MISTAKEN = (1, 4, 8, 12, 16)  # the attempts after which the button is pressed by mistake, each in a trial of its own

read = cache(read_recording)


@dataclass(frozen=True)
class Result:
    untouched: bool
    summary: dict[str, Any]
    delays: list[float]
    warned: bool


@cache
def trained(corpus: Path, fit: str, teach: str | None, *refits: str) -> Model:
    if refits:
        return refit(trained(corpus, fit, teach, *refits[:-1]), [read(corpus / refits[-1])])
    return fit_model([read(corpus / name) for name in (fit, teach) if name])


def run_case(corpus: Path, case: dict[str, str], settings: ControlSettings, model: Model | None = None) -> Result:
    refits = [case[role] for role in sorted(case) if role.startswith("refit")]
    model, test = model or trained(corpus, case["fit"], case.get("teach"), *refits), read(corpus / case["test"])
    controller, times, decided, warned = controller_for(model, settings), test.times, [], False
    for chunk in np.array_split(test.samples, len(test) // 100):
        decided += [(times[decision.sample], decision.gesture) for decision in controller.push(chunk)]
        warned |= controller.reader.refit_advised
    (evaluation := Evaluation()).add(test, decided)
    taken = sum(before[1] != after[1] != REST for before, after in pairwise(decided))
    summary = evaluation.summary() | {"a_minute": 60 * taken / times[-1] if test.gestures == (REST,) else None}
    delays = [attempt.delay_ms for attempt in evaluation.attempts if attempt.delay_ms is not None]
    return Result(Path(case["fit"]).name.startswith(UNTOUCHED), summary, delays, warned)


class Worn:
    """A hand that is being worn, with the daemon's memory of its grips and the button."""

    def __init__(self, model: Model) -> None:
        self.model, self._controller, self._last = model, controller_for(model), LastGrip()
        self._history = RingBuffer(model.manifest.signal.channels, round(10 * model.manifest.signal.rate))

    def moved_by(self, samples: Floats) -> bool:
        manifest, hand = self.model.manifest, [self._controller.gesture]
        for at in range(0, len(samples), manifest.step):
            self._history.extend((chunk := samples[at : at + manifest.step]).T)
            for decision in self._controller.push(chunk):
                self._last.follow(decision, self._history, manifest.signal.rate)
                hand.append(decision.gesture)
        return any(before != after != REST for before, after in pairwise(hand))

    def pressed(self, *, remembered: bool = True) -> Model:
        """The model after a press, which is the same one if the press is refused."""
        try:
            return learn_from(self.model, (self._last if remembered else deepcopy(self._last)).report())
        except InputError:
            return self.model

    def use(self, model: Model) -> None:
        (controller := controller_for(model)).take_over(self._controller)
        self.model, self._controller = model, controller


def attempts_of(recording: Recording) -> list[Recording]:
    return [recording.cut(one.start, one.end) for one in find_repetitions([recording])]


def after_presses(corpus: Path, case: dict[str, str]) -> tuple[Result, int]:
    """The wearer makes the trained grips, then each movement of `teach` once, and presses if it moves the hand."""
    worn, presses = Worn(trained(corpus, case["fit"], None)), 0
    worn.moved_by(read(corpus / case["fit"]).samples)
    for movement in attempts_of(read(corpus / case["teach"])):
        if worn.moved_by(movement.samples):
            presses += 1
            worn.use(worn.pressed())
    return run_case(corpus, case, ControlSettings(), worn.model), presses


def mistaken_presses(corpus: Path, case: dict[str, str]) -> Iterator[tuple[int, list[int]]]:
    """For one press after each of some real grips: whether it was accepted, and what became of the later attempts."""
    worn, test = Worn(trained(corpus, case["fit"], None)), read(corpus / case["test"])

    def missed(model: Model, start: int) -> list[bool]:
        later = evaluate([test.cut(start, len(test))], lambda: controller_for(model))
        return [not attempt.moved for attempt in later.attempts]

    for number, attempt in enumerate(find_repetitions([test])[:-1][: max(MISTAKEN)], 1):
        if worn.moved_by(test.samples[attempt.start : attempt.end]) and number in MISTAKEN:
            before, model = missed(worn.model, attempt.end), worn.pressed(remembered=False)
            after = before if model is worn.model else missed(model, attempt.end)
            yield number, [1, model is not worn.model, len(before), sum(before), sum(after)]


def mistaken_rows(corpus: Path, task: str, cases: Sequence[dict[str, str]]) -> list[list[str]]:
    counts = defaultdict(list)
    for case in cases:
        people = "untouched" if Path(case["fit"]).name.startswith(UNTOUCHED) else "tuned"
        for number, counted in mistaken_presses(corpus, case):
            counts[people, number].append(counted)
    return [[task, *map(str, (*key, *np.sum(counts[key], axis=0)))] for key in sorted(counts)]


def sittings(corpus: Path) -> list[dict[str, str]]:
    """Each whole sitting, with that day's training in the first posture."""
    names = sorted(path.name for path in corpus.glob("sittings/*.csv.gz"))
    return [{"fit": f"unibo/{name.rsplit('-', 1)[0]}-fit.csv.gz", "test": f"sittings/{name}"} for name in names]


def cells(results: Sequence[Result]) -> list[str]:
    delays = [delay for result in results for delay in result.delays]
    values = [[r.summary[key] for r in results if r.summary[key] is not None] for key in FIGURES]
    clean, accuracy, wrong, missed, unwanted, a_minute = (float(np.mean(each)) if each else None for each in values)
    delay = figure(float(np.median(delays)) if delays else None)
    warned = f"{sum(result.warned for result in results)} of {len(results)}"
    return [
        figure(clean, 1),
        delay,
        figure(accuracy, 1),
        figure(wrong, 2),
        figure(missed, 1),
        figure(unwanted, 1),
        figure(a_minute, 2),
        warned,
    ]


def rows_of(name: str, results: Sequence[Result]) -> list[list[str]]:
    tuned, untouched = ([r for r in results if r.untouched == wanted] for wanted in (False, True))
    groups = {"all": results} | ({"tuned": tuned, "untouched": untouched} if untouched else {})
    return [[name, people, *cells(group)] for people, group in groups.items() if group]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path, default=find_data("corpus"))
    parser.add_argument("--task", action="append")
    parser.add_argument("--caution", action="append", choices=["low", "normal", "high"])
    parser.add_argument("--presses", action="store_true")
    parser.add_argument("--mistaken", action="store_true")
    options = parser.parse_args()
    if not options.corpus or not (options.corpus / "tasks.json").is_file():
        parser.error("there is no corpus. Run `make corpus`, or name the folder that has tasks.json")
    rows = [["task", "people", "clean", "delay_ms", "accuracy", "wrong", "missed", "unwanted", "a minute", "advised"]]
    tasks = json.loads((options.corpus / "tasks.json").read_text())
    if options.mistaken:
        tasks["sittings"] = sittings(options.corpus)
        rows = [["task", "people", "after attempt", "presses", "accepted", "later attempts", "missed before", "after"]]
        for task in options.task or ["new-posture", "put-on-again", "sittings"]:
            rows += mistaken_rows(options.corpus, task, tasks[task])
        print_table(rows, left=2)
        return
    with threadpool_limits(1):
        for task in options.task or tasks:
            for caution in options.caution or ["normal"]:
                results = [run_case(options.corpus, case, ControlSettings(caution=caution)) for case in tasks[task]]
                rows += rows_of(f"{task}/{caution}", results)
            if options.presses and "teach" in tasks[task][0]:
                pressed = [after_presses(options.corpus, case) for case in tasks[task]]
                rows += rows_of(
                    f"{task}, not taught",
                    [run_case(options.corpus, {**case, "teach": ""}, ControlSettings()) for case in tasks[task]],
                )
                rows += rows_of(f"{task}, {np.mean([n for _, n in pressed]):.1f} presses", [r for r, _ in pressed])
    print_table(rows, left=2)


if __name__ == "__main__":
    main()
