"""Scores one candidate, fold by fold. Each fold fits everything afresh on the other folds' repetitions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import thread_time

import numpy as np
from sklearn.model_selection import KFold

from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for
from emghand.dsp.features import Extractor
from emghand.errors import InputError
from emghand.study.comparing.candidates import Candidate
from emghand.study.comparing.results import Result, balanced_accuracy, confusion_of
from emghand.study.data.folds import NEVER_TESTED, REST_CODE, Data, Indices, Mask
from emghand.study.data.segments import Segments, segment
from emghand.study.method.can_run import causal_form, prepare, why_not_live
from emghand.study.method.recipe import Recipe
from emghand.study.method.scaling import scaled
from emghand.study.models.decision_speed import decision_ms, grip_samples
from emghand.study.models.fit_recipe import Fitted, fit, quietly
from emghand.study.models.live_trial import evaluation_of, live_segments, try_on
from emghand.training.default_model import fit_model
from emghand.training.evaluation import replay

TIMED_ROWS = 5  # one call at a time can take milliseconds
SHUFFLED_FOLDS = 5  # the usual number in studies that shuffle


@dataclass(frozen=True)
class Trial:
    """What every candidate of a comparison faces."""

    data: Data
    folds: Indices
    settings: ControlSettings
    live: bool = True
    shuffled: bool = False

    def tests(self) -> list[Mask]:
        """For each fold, the repetitions that it is tested on."""
        return [self.folds == fold for fold in np.unique(self.folds) if fold != NEVER_TESTED]


def score(candidate: Candidate, trial: Trial) -> Result:
    """A candidate that cannot run comes back as skipped, with the reason."""
    try:
        with quietly():
            if candidate.recipe is None:
                return _with_unwanted(_score_default(candidate, trial))
            recipe, notes = prepare(candidate.recipe, trial.data.signal.kind)
            result = Result(replace(candidate, name=recipe.name, recipe=recipe), notes)
            return _with_unwanted(_score_recipe(result, recipe, trial))
    except InputError as error:
        return Result(candidate, skipped=str(error))


def _with_unwanted(result: Result) -> Result:
    if result.live.get("movements"):
        result.notes.append(f"It took a grip in {result.live['unwanted']:.0f} % of the movements to ignore.")
    return result


def _score_recipe(result: Result, recipe: Recipe, trial: Trial) -> Result:
    segments, size = segment(trial.data, recipe), len(trial.data.gestures)
    fits = []
    for held_out in trial.tests():
        test = held_out[segments.repetitions]
        fits.append(fit(recipe, segments, ~test))
        if test.any():
            result.confusions.append(confusion_of(segments.labels[test], fits[-1].predict(segments, test), size))
    if not result.confusions:
        raise InputError("No held-out repetition is long enough for its window. Use a shorter one.")
    result.chosen = [fitted.chosen for fitted in fits]
    result.notes += [*segments.design.notes, *_gaps(result, trial)]
    result.predict_ms = _predict_ms(fits[-1], segments)
    result.not_live = why_not_live(recipe, trial.data)
    if trial.live and not result.not_live:
        _add_live(result, recipe, segments, fits, trial)
    if trial.shuffled:
        result.leaking = shuffled_accuracy(recipe, segments)
    return result


def _gaps(result: Result, trial: Trial) -> Iterator[str]:
    """The gestures whose part in the accuracy is not what it seems."""
    data, totals = trial.data, result.confusion.sum(axis=1)
    folds: list[set[int]] = [set() for _ in data.gestures]
    for repetition, fold in zip(data.repetitions, trial.folds.tolist(), strict=True):
        for code in np.flatnonzero(np.bincount(data.labels[slice(*data.span(repetition))])):
            folds[code].add(fold)
    for name, total, found in zip(data.gestures, totals, folds, strict=True):
        if found and not total:
            cause = "it is never held out" if found == {NEVER_TESTED} else "no held-out stretch lasts a whole window"
            yield f"'{name}' is left out of its accuracy: {cause}."
        elif len(found) == 1:
            yield f"'{name}' is all in one fold, so it is tested without having been learned. Try another --split."


def _add_live(result: Result, recipe: Recipe, segments: Segments, fits: list[Fitted], trial: Trial) -> None:
    try:
        windows = live_segments(trial.data, recipe, segments)
        if windows is not segments:
            fits = [fit(causal_form(recipe), windows, ~test[windows.repetitions]) for test in trial.tests()]
        folds = zip(fits, trial.tests(), strict=True)
        replays = [one for fitted, test in folds for one in try_on(fitted, windows, recipe, test, trial.settings)]
        result.live = evaluation_of(replays, trial.data.ignore).summary()
    except InputError as error:
        result.not_live = str(error)


def shuffled_accuracy(recipe: Recipe, segments: Segments) -> float | None:
    """The score that leaks: segments are dealt out at random, so a test window's neighbours are in training."""
    guesses = np.zeros_like(segments.labels)
    try:
        for _, rows in KFold(min(SHUFFLED_FOLDS, len(guesses)), shuffle=True, random_state=0).split(guesses):
            test = np.isin(np.arange(len(guesses)), rows)
            guesses[test] = fit(recipe, segments, ~test).predict(segments, test)
    except InputError:
        return None
    return balanced_accuracy(confusion_of(segments.labels, guesses, len(segments.data.gestures)))


def _predict_ms(fitted: Fitted, segments: Segments) -> float:
    """The median CPU time from one filtered segment to its scores."""
    extract = Extractor(fitted.features, segments.data.signal.rate, fitted.conditioning)
    times = []
    for index in np.flatnonzero(segments.found)[:TIMED_ROWS]:
        start = thread_time()
        fitted.scores(scaled(extract(segments.piece(index))[None], fitted.scaler))
        times.append(thread_time() - start)
    return 1000 * float(np.median(times))


def _score_default(candidate: Candidate, trial: Trial) -> Result:
    """The default model's guesses before the vote, on the windows that hold one gesture, as a recipe's are."""
    data, result, replays = trial.data, Result(candidate), []
    for test in trial.tests():
        model, pairs = fit_model(data.cut(~test), ignore=data.ignore), []
        for part in data.cut(test):
            replays.append((part, replay(part, controller_for(model, trial.settings))))
            for _, decision in replays[-1][1]:
                labels = part.known_labels[max(0, decision.sample + 1 - model.manifest.window) : decision.sample + 1]
                if not np.ptp(labels):
                    names = (part.gestures[labels[0]], decision.guess)
                    pairs.append([REST_CODE if name == data.ignore else data.gestures.index(name) for name in names])
        if pairs:
            meant, taken = np.array(pairs).T
            result.confusions.append(confusion_of(meant, taken, len(data.gestures)))
    if not result.confusions:
        raise InputError("No held-out repetition is long enough for its window. Record longer ones.")
    result.notes += _gaps(result, trial)
    result.predict_ms, result.live = (
        decision_ms(model, grip_samples(data)),
        evaluation_of(replays, data.ignore).summary(),
    )
    return result
