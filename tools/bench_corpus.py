"""Scores the default configuration on the corpus, with the people kept out of tuning apart, and counts drift warnings.

    python tools/bench_corpus.py [CORPUS]

CORPUS is the folder with tasks.json; the default is `corpus` inside $EMGHAND_DATA.
"""

import argparse
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.cli.output import figure, print_table
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.recordings.reading import read_recording
from emghand.training.evaluation import Evaluation
from emghand.training.fit import fit_model
from emghand.training.refit import refit

UNTOUCHED = ("user7-", "45677-", "91827-", "rr_s1-")  # the people whose recordings chose no constant


@dataclass(frozen=True)
class Result:
    untouched: bool
    summary: dict[str, Any]
    delays: list[float]
    warned: bool


@cache
def trained(path: Path) -> Model:
    return fit_model([read_recording(path)])


def run_case(corpus: Path, case: dict[str, str]) -> Result:
    model, test = trained(corpus / case["fit"]), read_recording(corpus / case["test"])
    if "refit" in case:
        model = refit(model, [read_recording(corpus / case["refit"])])
    controller, times, decided, warned = controller_for(model), test.times, [], False
    for chunk in np.array_split(test.samples, len(test) // 100):
        decided += [(times[decision.sample], decision.gesture) for decision in controller.push(chunk)]
        warned |= controller.reader.refit_advised
    (evaluation := Evaluation()).add(test, decided)
    delays = [attempt.delay_ms for attempt in evaluation.attempts if attempt.delay_ms is not None]
    return Result(Path(case["fit"]).name.startswith(UNTOUCHED), evaluation.summary(), delays, warned)


def cells(results: Sequence[Result]) -> list[str]:
    delays = [delay for result in results for delay in result.delays]
    clean, wrong, accuracy = (np.mean([r.summary[key] for r in results]) for key in ("clean", "wrong", "accuracy"))
    delay = figure(float(np.median(delays)) if delays else None)
    warned = f"{sum(result.warned for result in results)} of {len(results)}"
    return [f"{clean:.1f}", delay, f"{accuracy:.1f}", f"{wrong:.2f}", warned]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path, default=Path(os.environ.get("EMGHAND_DATA", "."), "corpus"))
    corpus = parser.parse_args().corpus
    if not (corpus / "tasks.json").is_file():
        parser.error(f"there is no tasks.json in {corpus}. Name the corpus folder, or set EMGHAND_DATA")
    rows = [["task", "people", "clean", "delay_ms", "accuracy", "wrong", "refit advised"]]
    for task, cases in json.loads((corpus / "tasks.json").read_text()).items():
        with threadpool_limits(1):
            results = [run_case(corpus, case) for case in cases]
        tuned, untouched = ([r for r in results if r.untouched == wanted] for wanted in (False, True))
        groups = {"all": results, "tuned": tuned, "untouched": untouched}
        rows += [[task, name, *cells(group)] for name, group in groups.items() if group]
    print_table(rows, left=2)


if __name__ == "__main__":
    main()
