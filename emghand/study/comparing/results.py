"""What a comparison found, and its JSON and CSV forms."""

import csv
import io
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emghand.study.comparing.candidates import Candidate
from emghand.study.data.folds import NEVER_TESTED, Data, Indices, Split
from emghand.text import to_cell

RESULTS_VERSION = 1
_COLUMNS = {  # each figure's heading and decimals
    "balanced_accuracy": ("accuracy %", 1),
    "fold_sd": ("±", 1),
    "predict_ms": ("predict ms", 2),
    "clean": ("clean %", 0),
    "wrong": ("wrong", 2),
    "delay_ms": ("delay ms", 0),
    "leaking_shuffled_accuracy": ("shuffled % (leaks)", 1),
}
FIGURES = tuple(_COLUMNS)
LEAK_WARNING = (
    "The shuffled score leaks: it tests on windows whose neighbours were in training, so it measures memory, "
    "not control. It is shown only to compare with papers that split that way."
)


@dataclass
class Result:
    candidate: Candidate
    notes: list[str] = field(default_factory=list)
    skipped: str | None = None  # why it has no score
    confusions: list[Indices] = field(default_factory=list)  # meant x taken, for each fold
    chosen: list[dict[str, Any]] = field(default_factory=list)  # by the search, in each fold
    predict_ms: float | None = None
    live: dict[str, Any] = field(default_factory=dict)  # as `evaluate` reports it
    not_live: str | None = None
    leaking: float | None = None

    @property
    def confusion(self) -> Indices:
        total: Indices = np.sum(self.confusions, axis=0)
        return total

    @property
    def accuracy(self) -> float:
        return balanced_accuracy(self.confusion)

    def figures(self) -> dict[str, float | None]:
        folds = [balanced_accuracy(confusion) for confusion in self.confusions]
        values = (
            self.accuracy,
            float(np.std(folds, ddof=1)) if len(folds) > 1 else None,
            self.predict_ms,
            *(self.live.get(key) for key in ("clean", "wrong", "delay_ms")),
            self.leaking,
        )
        return {key: value and round(value, 3) for key, value in zip(FIGURES, values, strict=True)}


@dataclass(frozen=True)
class Comparison:
    data: Data
    split: Split
    folds: Indices
    ranked: list[Result]
    skipped: list[Result]

    @property
    def headline(self) -> str:
        signal, count = self.data.signal, len(np.unique(self.folds[self.folds != NEVER_TESTED]))
        return (
            f"{signal.channels} {signal.kind} channels at {signal.rate:g} Hz; {len(self.data.repetitions)} "
            f"repetitions, split by {self.split} into {count} folds"
        )

    @property
    def notes(self) -> dict[str, list[str]]:
        """Each note or reason for having no score, with the candidates that it concerns."""
        grouped: dict[str, list[str]] = {}
        for result in [*self.ranked, *self.skipped]:
            texts = [f"Not scored. {result.skipped}"] if result.skipped else result.notes
            for text in [*texts, *([f"No live figures: {result.not_live}"] if result.not_live else [])]:
                grouped.setdefault(text, []).append(result.candidate.name)
        return grouped

    @property
    def best_recipe(self) -> Result | None:
        return next((result for result in self.ranked if result.candidate.recipe), None)


def confusion_of(meant: Indices, taken: Indices, gestures: int) -> Indices:
    return np.bincount(meant * gestures + taken, minlength=gestures**2).reshape(gestures, gestures)


def balanced_accuracy(confusion: Indices) -> float:
    """The mean recall (%) of the gestures that were tested."""
    totals = confusion.sum(axis=1)
    return float(100 * np.mean(np.diag(confusion)[totals > 0] / totals[totals > 0]))


def some_of(names: list[str]) -> str:
    return "; ".join(names) if len(names) <= 4 else f"{names[0]}; {names[1]} and {len(names) - 2} more"


def as_json(comparison: Comparison) -> str:
    data = comparison.data
    content = {
        "format": "emghand-comparison",
        "version": RESULTS_VERSION,
        "recordings": [recording.name for recording in data.recordings],
        "signal": data.signal.model_dump(include={"rate", "channels", "kind"}),
        "gestures": data.gestures,
        "split": comparison.split,
        "results": [_entry(rank, result) for rank, result in enumerate(comparison.ranked, 1)],
        "skipped": [{"name": result.candidate.name, "reason": result.skipped} for result in comparison.skipped],
    }
    return json.dumps(content, indent=1) + "\n"


def as_csv(comparison: Comparison) -> str:
    results = [*comparison.ranked, *comparison.skipped]
    axes = list(dict.fromkeys(axis for result in results for axis in result.candidate.varied))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["rank", "name", *FIGURES, *axes, "notes"])
    for rank, result in enumerate(results, 1):
        figures = [None] * len(FIGURES) if result.skipped else result.figures().values()
        notes = " ".join(filter(None, [result.skipped, *result.notes, result.not_live]))
        words = [*(result.candidate.varied.get(axis, "") for axis in axes), notes]
        writer.writerow(
            [None if result.skipped else rank, to_cell(result.candidate.name), *figures, *map(to_cell, words)]
        )
    return text.getvalue()


def _entry(rank: int, result: Result) -> dict[str, Any]:
    return {
        "rank": rank,
        "name": result.candidate.name,
        **result.figures(),
        "unwanted": result.live.get("unwanted"),
        "varied": result.candidate.varied,
        "fold_accuracies": [round(balanced_accuracy(confusion), 3) for confusion in result.confusions],
        "confusion": result.confusion.tolist(),
        "searched": [chosen for chosen in result.chosen if chosen],
        "not_live": result.not_live,
        "notes": result.notes,
    }


def ranking_table(comparison: Comparison) -> list[list[str]]:
    """A header and a row for each result, as people read them."""
    shown = [key for key in FIGURES if key != FIGURES[-1] or any(r.leaking is not None for r in comparison.ranked)]
    rows = [["", "candidate", *(_COLUMNS[key][0] for key in shown)]]
    for rank, result in enumerate(comparison.ranked, 1):
        figures = result.figures()
        cells = ["-" if figures[key] is None else f"{figures[key]:.{_COLUMNS[key][1]}f}" for key in shown]
        rows.append([str(rank), result.candidate.name, *cells])
    return rows
