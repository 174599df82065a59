"""Times the pairing grid, or scores each recipe on the corpus.

python tools/bench_methods.py grid [CORPUS]
python tools/bench_methods.py recipes [CORPUS]
"""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from emghand.bench.corpus import find_data
from emghand.config.control import ControlSettings
from emghand.recordings.reading import read_recordings
from emghand.study.comparing.candidates import Candidate, candidates
from emghand.study.comparing.results import Result
from emghand.study.comparing.score_candidate import Trial, score
from emghand.study.data.folds import NEVER_TESTED, gather

GRID_BUDGET_S = 180
GRID_SIZE = 12 * 10
TASKS = ("three-grips", "next-day", "raw", "switching")

corpus_argument = click.argument("corpus", required=False, type=click.Path(exists=True, path_type=Path))


@click.group(help=__doc__)
def main() -> None:
    pass


def corpus_folder(given: Path | None) -> Path:
    folder = given or find_data("corpus") or Path()
    for place in (folder, folder / "corpus"):
        if (place / "tasks.json").is_file():
            return place
    raise click.UsageError(f"There is no tasks.json in {folder}. Give the corpus folder, or run `make corpus`.")


def cases_of(folder: Path, task: str) -> list[list[Path]]:
    return [
        [folder / case["fit"], folder / case["test"]] for case in json.loads((folder / "tasks.json").read_text())[task]
    ]


@main.command()
@corpus_argument
def grid(corpus: Path | None) -> None:
    """Run the 12 x 10 grid on the first raw case with two processes. Fails if it passes its 3 minutes."""
    path = cases_of(corpus_folder(corpus), "raw")[0][0]
    command = [sys.executable, "-m", "emghand", "compare", str(path), "--grid", "--jobs", "2", "--json"]
    start = time.monotonic()
    results = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["results"]
    wall_s, usage = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s, best = usage.ru_utime + usage.ru_stime, results[0]
    click.echo(f"{len(results)} of {GRID_SIZE} pairs scored on {path.name}")
    click.echo(
        f"{wall_s:.0f} s, {wall_s / GRID_BUDGET_S:.2f} of the budget; CPU {cpu_s:.0f} s, {cpu_s / wall_s:.2f} x wall"
    )
    click.echo(f"Best: {best['name']}, {best['balanced_accuracy']:.1f} %")
    sys.exit(len(results) != GRID_SIZE or wall_s > GRID_BUDGET_S)


@main.command()
@corpus_argument
@click.option("--cases", default=4, show_default=True, type=click.IntRange(1), help="Of each task, evenly spread.")
@click.option("--task", "tasks", multiple=True, default=TASKS, show_default=True)
def recipes(corpus: Path | None, cases: int, tasks: Sequence[str]) -> None:
    """Fit on each case's `fit` file and score on its `test` file: accuracy % / clean % / median delay in ms."""
    folder, chosen = corpus_folder(corpus), candidates([], {})
    columns = []
    for task in tasks:
        every = cases_of(folder, task)
        picked = every[:: max(1, len(every) // cases)][:cases]
        with click.progressbar(picked, label=task, file=sys.stderr) as shown:
            columns.append(list(zip(*(score_case(paths, chosen) for paths in shown), strict=True)))
    click.echo(f"| Recipe | {' | '.join(tasks)} |\n|{'---|' * (1 + len(tasks))}")
    for row in zip(*columns, strict=True):
        click.echo(f"| {row[0][0].candidate.name} | {' | '.join(map(cell, row))} |")


def score_case(paths: Sequence[Path], chosen: Sequence[Candidate]) -> list[Result]:
    data = gather(read_recordings(paths))
    folds = np.array([0 if repetition.recording else NEVER_TESTED for repetition in data.repetitions])
    return [score(candidate, Trial(data, folds, ControlSettings())) for candidate in chosen]


def cell(results: Sequence[Result]) -> str:
    scored = [result for result in results if not result.skipped]
    if not scored:
        return "does not suit"
    figures = [[result.figures()[key] for result in scored] for key in ("balanced_accuracy", "clean", "delay_ms")]
    accuracy, clean, delay = ([value for value in values if value is not None] for values in figures)
    text = f"{statistics.fmean(accuracy):.1f}"
    text += f" / {statistics.fmean(clean):.0f} / {statistics.median(delay):.0f}" if clean and delay else ""
    return text + (f" ({len(scored)} of {len(results)} cases)" if len(scored) < len(results) else "")


if __name__ == "__main__":
    main()
