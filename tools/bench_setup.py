"""Tries the thresholds that `emghand setup` picks, and its verdict on two sites, on the public recordings.

    python tools/bench_setup.py [--cases] [--models]

Setup sees the first three repetitions of a closing and an opening gesture. The real controller then plays later ones.
A builder owns one or two sensors, so every pair of a recording's channels is a case, and so is every single one.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import click
import numpy as np

from emghand.bench.corpus import find_data
from emghand.config.control import DirectSettings
from emghand.control.controller import Controller
from emghand.control.factory import controller_for
from emghand.fitting.setup import ROUNDS
from emghand.fitting.sites import WORKS, Muscles, Sites
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.training.evaluation import evaluate
from emghand.training.repetitions import cut_out, find_repetitions

CLOSE, OPEN = "fist", "paper"
# UniBo does not name its labels. Its first and last grips are taken here for the fist and the open hand.
NAMES = {"grip2": CLOSE, "grip6": OPEN, "fist": CLOSE, "extension": OPEN}
TUNED_ON = ("user1", "user3", "12345", "10101", "21547", "26082")
GOOD = 85  # the percent of the time that the hand is right in the worse gesture, from which a case counts as working
ARMBAND = [0, 2, 4, 6]  # of its eight channels, as far apart as a builder would put sensors


@dataclass(frozen=True)
class Case:
    name: str
    seen: Recording
    later: Recording

    def on(self, channels: list[int]) -> "Case":
        seen, later = (replace(one, samples=one.samples[:, channels]) for one in (self.seen, self.later))
        return Case(f"{self.name} {[n + 1 for n in channels]}", seen, later)


def repetitions(recording: Recording, first: int, end: int) -> Recording:
    names = tuple(NAMES.get(name, name) for name in recording.gestures)
    recording = replace(recording, gestures=names)
    chosen = [r for r in find_repetitions([recording]) if r.gesture in (CLOSE, OPEN) and first <= r.number < end]
    parts = cut_out([recording], chosen)
    samples, labels = np.concatenate([p.samples for p in parts]), np.concatenate([p.known_labels for p in parts])
    return Recording("", samples, recording.rate, gestures=names, labels=labels, stated_kind=recording.kind)


def cases() -> Iterator[tuple[str, Case]]:
    corpus = find_data("corpus")
    if corpus is None:
        raise click.ClickException("There is no corpus. See docs/architecture.md.")
    tasks = json.loads((corpus / "tasks.json").read_text())
    for files in tasks["five-grips"]:
        seen, later = (repetitions(read_recording(corpus / files[part]), 0, ROUNDS) for part in ("fit", "test"))
        yield "envelope", Case(files["fit"], seen, later)
    for files in tasks["raw"]:
        whole = read_recording(corpus / files["fit"])
        yield "raw", Case(files["fit"], repetitions(whole, 0, ROUNDS), repetitions(whole, ROUNDS, 6)).on(ARMBAND)


def worst_recall(
    later: Recording, make: Callable[[], Controller], gestures: Sequence[str] = (CLOSE, OPEN, "rest")
) -> float:
    scores = evaluate([later], make).summary()["gestures"]
    return float(min(scores[name]["recall"] for name in gestures))


def with_sites(case: Case, sites: Sites) -> float:
    later = case.later
    direct = DirectSettings(sample_rate=later.rate, channels=later.channels, signal=later.kind)
    gestures = (CLOSE, OPEN, "rest") if sites.open_channel else (CLOSE, "rest")
    return worst_recall(later, lambda: sites.controller(direct), gestures)


def with_a_model(case: Case) -> float:
    from emghand.training.default_model import fit_model

    model = fit_model([case.seen])
    return worst_recall(case.later, lambda: controller_for(model))


def line(title: str, scores: list[float]) -> str:
    working = sum(score >= GOOD for score in scores)
    return f"  {title:42}{working:3} of {len(scores):3} work, median {np.median(scores or [np.nan]):3.0f} % right"


@click.command()
@click.option("--cases", "each", is_flag=True, help="Print every pair.")
@click.option("--models", is_flag=True, help="Also train the suggested model for each recording's first refused pair.")
def main(each: bool, models: bool) -> None:
    results: dict[tuple[str, str], dict[str, list[float]]] = {}
    for kind, whole in cases():
        people = "tuned on" if any(name in whole.name for name in TUNED_ON) else "kept apart"
        scores, untrained = results.setdefault((kind, people), {}), models
        for channel in range(whole.seen.channels):
            muscles = Muscles((case := whole.on([channel])).seen, CLOSE)
            verdict = "accepted" if muscles.right(sites := muscles.one_site()) >= WORKS else "warned of"
            scores.setdefault(f"one sensor, {verdict}", []).append(with_sites(case, sites))
        for pair in combinations(range(whole.seen.channels), 2):
            muscles = Muscles((case := whole.on(list(pair))).seen, CLOSE, OPEN)
            sites = muscles.two_sites() or muscles.one_site()
            apart, score = muscles.told_apart(sites), with_sites(case, sites)
            scores.setdefault(f"two sensors, {'told' if apart else 'not told'} apart", []).append(score)
            if untrained and not apart:
                untrained = False
                scores.setdefault("two sensors, some not told apart: direct", []).append(score)
                scores.setdefault("two sensors, those same ones: a model", []).append(with_a_model(case))
            if each:
                click.echo(f"{people}\t{case.name}\t{muscles.right(sites):.2f}\t{muscles.contrast(sites):.2f}\t{score}")
    for (kind, people), scores in results.items():
        click.echo("\n".join([f"{kind}, people {people}", *(line(*item) for item in sorted(scores.items()))]))


if __name__ == "__main__":
    main()
