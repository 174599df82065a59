"""Scores the default configuration on the corpus, with four people listed apart too, and counts drift warnings.

    python tools/bench_corpus.py [CORPUS] [--task NAME]... [--caution LEVEL]... [--presses]

CORPUS is the folder with tasks.json. The default is the first of $EMGHAND_DATA/corpus, what `make corpus` made, and
../shared/corpus. --presses measures what "That was not meant" gains.
"""

import argparse
import contextlib
import json
from collections.abc import Sequence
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
from emghand.recordings.reading import read_recording
from emghand.text import REST
from emghand.training.default_model import fit_model
from emghand.training.evaluation import Evaluation
from emghand.training.refit import refit
from emghand.training.repetitions import cut_out, find_repetitions
from emghand.training.teach_to_ignore import teach_to_ignore

UNTOUCHED = ("user7-", "45677-", "91827-", "rr_s1-")  # left out of the searches, though not of the last choices
FIGURES = ("clean", "accuracy", "wrong", "unwanted", "a_minute")

read = cache(read_recording)


@dataclass(frozen=True)
class Result:
    untouched: bool
    summary: dict[str, Any]
    delays: list[float]
    warned: bool


@cache
def trained(corpus: Path, fit: str, teach: str | None = None, again: str | None = None) -> Model:
    if again:
        return refit(trained(corpus, fit, teach), [read(corpus / again)])
    return fit_model([read(corpus / name) for name in (fit, teach) if name])


def run_case(corpus: Path, case: dict[str, str], settings: ControlSettings, model: Model | None = None) -> Result:
    model, test = (
        model or trained(corpus, case["fit"], case.get("teach"), case.get("refit")),
        read(corpus / case["test"]),
    )
    controller, times, decided, warned = controller_for(model, settings), test.times, [], False
    for chunk in np.array_split(test.samples, len(test) // 100):
        decided += [(times[decision.sample], decision.gesture) for decision in controller.push(chunk)]
        warned |= controller.reader.refit_advised
    (evaluation := Evaluation()).add(test, decided)
    taken = sum(before[1] != after[1] != REST for before, after in pairwise(decided))
    summary = evaluation.summary() | {"a_minute": 60 * taken / times[-1] if test.gestures == (REST,) else None}
    delays = [attempt.delay_ms for attempt in evaluation.attempts if attempt.delay_ms is not None]
    return Result(Path(case["fit"]).name.startswith(UNTOUCHED), summary, delays, warned)


def slip(model: Model, samples: Floats) -> tuple[Floats, str] | None:
    """What the daemon would keep of this movement, if it moves the hand."""
    signal, controller = model.manifest.signal, controller_for(model)
    last, history = LastGrip(), RingBuffer(signal.channels, len(samples))
    for at in range(0, len(samples), model.manifest.step):
        history.extend((chunk := samples[at : at + model.manifest.step]).T)
        for decision in controller.push(chunk):
            last.follow(decision, history, signal.rate)
    return None if last.samples is None else (last.samples, last.gesture)


def after_presses(corpus: Path, case: dict[str, str]) -> tuple[Result, int]:
    """Each movement of the case's `teach` file is made once, and the button is pressed if it moved the hand."""
    model, teach, presses = trained(corpus, case["fit"], None, None), [read(corpus / case["teach"])], 0
    for repetition in find_repetitions(teach):
        if (slipped := slip(model, cut_out(teach, [repetition])[0].samples)) is not None:
            presses += 1
            with contextlib.suppress(InputError):
                model = teach_to_ignore(model, *slipped)
    return run_case(corpus, case, ControlSettings(), model), presses


def cells(results: Sequence[Result]) -> list[str]:
    delays = [delay for result in results for delay in result.delays]
    values = [[r.summary[key] for r in results if r.summary[key] is not None] for key in FIGURES]
    clean, accuracy, wrong, unwanted, a_minute = (float(np.mean(each)) if each else None for each in values)
    delay = figure(float(np.median(delays)) if delays else None)
    warned = f"{sum(result.warned for result in results)} of {len(results)}"
    return [
        figure(clean, 1),
        delay,
        figure(accuracy, 1),
        figure(wrong, 2),
        figure(unwanted, 1),
        figure(a_minute, 2),
        warned,
    ]


def rows_of(name: str, results: Sequence[Result]) -> list[list[str]]:
    tuned, untouched = ([r for r in results if r.untouched == wanted] for wanted in (False, True))
    groups = {"all": results, "tuned": tuned, "untouched": untouched}
    return [[name, people, *cells(group)] for people, group in groups.items() if group]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path, default=find_data("corpus"))
    parser.add_argument("--task", action="append")
    parser.add_argument("--caution", action="append", choices=["low", "normal", "high"])
    parser.add_argument("--presses", action="store_true")
    options = parser.parse_args()
    if not options.corpus or not (options.corpus / "tasks.json").is_file():
        parser.error("there is no corpus. Run `make corpus`, or name the folder that has tasks.json")
    rows = [["task", "people", "clean", "delay_ms", "accuracy", "wrong", "unwanted", "a minute", "refit advised"]]
    tasks = json.loads((options.corpus / "tasks.json").read_text())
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
