"""Tries the guided refit's checks on real arms: yesterday's model, and a wearer pieced together from today's grips.

    python tools/bench_guided.py [--raw]

The wearer reacts after 0.3 to 1.5 s. One copies each grip, and another makes the same one whatever is shown.
The scores are on repetitions that the refit never saw. There are no servos here, and so none of their noise.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import click
import numpy as np

from emghand.bench.corpus import find_data
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.dsp.signal import Floats
from emghand.fitting.following import FAINTEST, Following, Leader, NotFollowed
from emghand.fitting.guided_refit import ROUNDS, NoBetter, learn_and_test
from emghand.fitting.live_samples import Shape
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.default_model import fit_model
from emghand.training.evaluation import evaluate
from emghand.training.repetitions import cut_out, find_repetitions

EDGE_S = 0.6  # a label starts somewhat after its muscle does, and ends after it has begun to let go
KEPT_BACK = ROUNDS + 1  # repetitions of each grip that the wearer may use, one of them for being asked again


class RecordedArm(Leader):
    """Plays a real repetition when asked for a grip, and goes to and fro within it to hold or to rest for longer."""

    def __init__(self, days: list[Recording], only: str | None = None) -> None:
        today = days[0]
        self.shape, self.seconds = Shape(today.channels, today.known_rate, today.kind, 1023), 0.0
        self._only, self._random, self._edge = only, np.random.default_rng(0), round(EDGE_S * today.known_rate)
        self._stock: dict[str, list[Recording]] = {}
        for one in find_repetitions(days):
            if only or one.number < KEPT_BACK:
                self._stock.setdefault(one.gesture, []).append(days[one.recording].cut(one.start, one.end))
        self._tail = next(iter(self._stock.values()))[0].samples[: self._edge]
        self._playing, self._due = self._play(self._tail), 0.0
        self._next: Iterator[Floats] | None = None

    def ask_for(self, gesture: str) -> None:
        self._due = self.seconds + self._random.uniform(0.3, 1.5)
        if gesture == REST:
            self._next = self._play(self._tail)
            return
        stock = self._stock[self._only or gesture]
        stock.append(one := stock.pop(0))
        start, end = np.flatnonzero(one.known_labels != one.gestures.index(REST))[[0, -1]]
        self._next = self._play(one.samples[max(0, start - self._edge) : end - self._edge])
        self._tail = one.samples[end - self._edge :]

    def read(self) -> Floats:
        if self._next and self.seconds >= self._due:
            self._playing, self._next = self._next, None
        self.seconds += 10 / self.shape.rate
        return np.array([next(self._playing) for _ in range(10)])

    def _play(self, samples: Floats) -> Iterator[Floats]:
        yield from samples
        while True:
            yield from samples[: -self._edge : -1]
            yield from samples[-self._edge :]


def clean(model: Model, later: list[Recording]) -> float:
    return float(evaluate(later, lambda: controller_for(model)).summary()["clean"])


def guided(model: Model, arm: RecordedArm) -> Model | str:
    """The refitted model, or the name of the refusal."""
    weakest = min(map(max, controller_for(model).reader.patterns.values()))
    try:
        recording = Following(arm, lambda prompt: None, FAINTEST * weakest).run(
            dict.fromkeys(model.manifest.gestures[1:], ""), ROUNDS
        )
    except NotFollowed as error:
        return f"not followed ({str(error).partition('.')[0]})"
    try:
        return cast("Model", learn_and_test(lambda done: None, model, recording)["model"])
    except (NotFollowed, NoBetter) as error:
        return type(error).__name__


def cases(corpus: Path, *, raw: bool) -> Iterator[list[str]]:
    """The file to train on, today's, and two with enough repetitions of one grip to fill both rounds with."""
    for case in json.loads((corpus / "tasks.json").read_text())["put-on-again" if raw else "refit"]:
        if raw:  # the other way round, since only the first sitting has repetitions left over to score
            yield [case["test"], case["fit"], case["fit"], case["test"]]
        else:
            yield [case["fit"], case["test"], case["fit"].replace("-fit", "-test"), case["fit"]]


@click.command()
@click.option("--raw", is_flag=True, help="An armband that was put on again, in place of the next day's envelopes.")
def main(raw: bool) -> None:
    corpus = find_data("corpus")
    if corpus is None:
        raise click.ClickException("There is no corpus. See docs/architecture.md.")
    rows: list[tuple[float, ...]] = []
    for names in cases(corpus, raw=raw):
        yesterday, today, *many = (read_recording(corpus / name) for name in names)
        model = fit_model([yesterday])
        later = cut_out([today], [one for one in find_repetitions([today]) if one.number >= KEPT_BACK])
        result, grips = guided(model, arm := RecordedArm([today])), model.manifest.gestures[1:]
        careless = guided(model, RecordedArm(many, only=grips[len(rows) % len(grips)]))
        taken, fooled = not isinstance(result, str), not isinstance(careless, str)
        before, after = clean(model, later), clean(model if isinstance(result, str) else result, later)
        rows.append((taken, fooled, before, after, arm.seconds))
        outcomes = f"copied: {'taken' if taken else result}; one grip for all: {'TAKEN' if fooled else careless}"
        click.echo(f"{names[1]}: {before:.0f} to {after:.0f} % clean; {outcomes}")
    taken, fooled, before, after, seconds = np.array(rows, float).T
    click.echo(f"Copied: {taken.sum():.0f} of {len(rows)} taken. One grip for all: {fooled.sum():.0f} taken.")
    click.echo(f"Clean: {before.mean():.0f} % before and {after.mean():.0f} % after. {np.median(seconds):.0f} s each.")


if __name__ == "__main__":
    main()
