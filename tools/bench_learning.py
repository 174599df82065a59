"""Measures what a model learns for days of wear, on the public recordings.

    python tools/bench_learning.py [--corpus FOLDER] sensors [TASK]... | postures | refits

`sensors` drops each channel in turn. `postures` trains in one posture, or in two, and tests in a third. `refits`
goes round the days of one week 60 times in all, and follows the model's size, and the refit's time and memory.
"""

import argparse
import json
import resource
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, groupby
from pathlib import Path

import numpy as np

from emghand.bench.corpus import find_data
from emghand.cli.printing import figure, print_table
from emghand.control.controller import Controller
from emghand.control.factory import controller_for
from emghand.control.model import Model, save_model
from emghand.control.pattern import PatternReader
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training.default_model import fit_model, fit_trial
from emghand.training.evaluation import Attempt, evaluate
from emghand.training.refit import refit
from emghand.training.repetitions import cut_out, find_repetitions

Case = dict[str, str]
REFITS, SHOWN = 60, (1, 7, 8, 20, 40, 60)


def percent(flags: Sequence[bool]) -> str:
    return figure(100 * float(np.mean(flags)) if flags else None, 1)


def without(model: Model, channel: int) -> Controller:
    controller = controller_for(model)
    assert isinstance(controller.reader, PatternReader)
    controller.reader.go_without(channel)
    return controller


def sensors(corpus: Path, task: str, cases: Sequence[Case]) -> list[str]:
    """The channel is zeroed in the test as well, so nothing can be learnt from it."""
    offered, withheld, movements = list[Attempt](), list[Attempt](), list[Attempt]()
    for case in cases:
        model = fit_model([read_recording(corpus / case[role]) for role in ("fit", "teach") if role in case])
        test = read_recording(corpus / case["test"])
        for channel, spare in enumerate(model.manifest.spare or ()):
            broken = replace(test, samples=test.samples * (np.arange(test.channels) != channel))
            scored = evaluate([broken], partial(without, model, channel))
            movements += scored.ignored
            for attempt in scored.attempts:
                (withheld if attempt.gesture in spare.unsafe else offered).append(attempt)
    return [
        task,
        percent([True] * len(offered) + [False] * len(withheld)),
        percent([attempt.clean for attempt in offered]),
        percent([attempt.wrong > 0 for attempt in offered]),
        percent([attempt.wrong > 0 for attempt in withheld]),
        percent([attempt.moved for attempt in movements]),
    ]


def first(recording: Recording, count: int) -> list[Recording]:
    repetitions = find_repetitions([recording])
    return cut_out([recording], [one for one in repetitions if one.number < count and one.gesture != REST])


def postures(corpus: Path) -> Iterator[list[str]]:
    """Four repetitions of each grip either way. Each posture is the test in turn."""
    clean: dict[str, list[bool]] = {"one posture": [], "two postures": []}
    paths = sorted(corpus.glob("sittings/*.csv.gz"))
    for _, group in groupby(paths, lambda path: path.name.rsplit("-", 1)[0]):
        sittings = [read_recording(path) for path in group]
        for n, test in enumerate(sittings):
            one, other = sittings[n - 1], sittings[n - 2]
            for name, lesson in zip(clean, (first(one, 4), first(one, 2) + first(other, 2)), strict=True):
                model = fit_trial(lesson, None, lambda done: None, IGNORE)
                clean[name] += [a.clean for a in evaluate(first(test, 4), partial(controller_for, model)).attempts]
    return ([name, str(len(flags)), percent(flags)] for name, flags in clean.items())


def refits(corpus: Path, case: Case) -> Iterator[list[str]]:
    model = fit_model([read_recording(corpus / case["fit"])])
    days = [read_recording(corpus / case[role]) for role in sorted(case) if role.startswith("refit")]
    with tempfile.TemporaryDirectory() as folder:
        for number, day in zip(range(1, REFITS + 1), cycle(days)):
            began, model = time.process_time(), refit(model, [day])
            if number in SHOWN:
                seconds = time.process_time() - began
                save_model(model, path := Path(folder, "hand.model"))
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                yield [str(number), figure(path.stat().st_size / 1024), figure(seconds, 1), figure(peak)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["sensors", "postures", "refits"])
    parser.add_argument("tasks", nargs="*", default=["three-grips", "five-grips", "taught"])
    parser.add_argument("--corpus", type=Path, default=find_data("corpus"))
    options = parser.parse_args()
    corpus = options.corpus
    if not corpus or not (corpus / "tasks.json").is_file():
        parser.error("there is no corpus. Run `make corpus`, or name the folder that has tasks.json")
    tasks = json.loads((corpus / "tasks.json").read_text())
    if options.what == "sensors":
        head = ["%", "offered", "of those: clean", "wrong grip", "of the others: wrong grip", "unwanted"]
        print_table([head, *(sensors(corpus, task, tasks[task]) for task in options.tasks)])
    elif options.what == "postures":
        print_table([["trained in", "attempts", "% clean in another"], *postures(corpus)])
    else:
        print_table([["refit", "model, kB", "CPU, s", "peak memory, MB"], *refits(corpus, tasks["week"][0])])


if __name__ == "__main__":
    main()
