"""Nothing of a held-out repetition may reach the fit."""

from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.errors import InputError
from emghand.recordings.reading import read_recording
from emghand.study.comparing import score_candidate as scoring
from emghand.study.comparing.candidates import Candidate
from emghand.study.comparing.rank_candidates import compare
from emghand.study.data.folds import assign_folds, gather
from emghand.study.data.segments import segment
from emghand.study.models import fit_recipe as fitting
from emghand.training.repetitions import stretches


def person(name, seed, rounds=2):
    recording = Wearer(rate=200, seed=seed).practise(rounds)
    return replace(recording, name=f"{name}{seed}", people=(name,), person=np.zeros(len(recording), np.int32))


@pytest.fixture(scope="module")
def sittings():
    return [person("a", 1), person("b", 2), person("a", 3)]


def covered(segments, chosen):
    return {
        n for start, end in zip(segments.starts[chosen], segments.ends[chosen], strict=True) for n in range(start, end)
    }


@pytest.mark.parametrize("method", ["windows", "envelope"])
@pytest.mark.parametrize(("split", "folds"), [("repetition", 5), ("recording", 3), ("person", 2)])
def test_no_repetition_or_sample_is_on_both_sides_of_any_fit(sittings, recipe, monkeypatch, split, folds, method):
    """Watches every fit and prediction that a comparison makes, those inside the search too."""
    trained_on, pairs = {}, []
    real_fit, real_predict = fitting._fit_settled, fitting.Fitted.predict

    def spy_fit(recipe, segments, train):
        fitted = real_fit(recipe, segments, train)
        trained_on[id(fitted.classifier)] = train
        return fitted

    def spy_predict(fitted, segments, test):
        pairs.append((segments, trained_on[id(fitted.classifier)], test))
        return real_predict(fitted, segments, test)

    monkeypatch.setattr(fitting, "_fit_settled", spy_fit)
    monkeypatch.setattr(fitting.Fitted, "predict", spy_predict)
    data = gather(sittings)
    method = recipe(segments=method, overlap=0.75, classifier="knn", search={"knn.k": [1, 3]})
    result = scoring.score(Candidate("", method), scoring.Trial(data, assign_folds(data, split), None, live=False))
    assert len(result.confusions) == folds < len(pairs)
    # The grips are numbered here from the labels alone, not by the code under test.
    grip = np.cumsum(np.r_[0, np.diff(data.labels) != 0]) * (data.labels > 0)
    for segments, train, test in pairs:
        before, after = covered(segments, train), covered(segments, test)
        assert before and after and not before & after
        assert set(grip[list(before)]) & set(grip[list(after)]) <= {0}
    assert result.confusion.sum() == len(segments.labels)


def test_a_person_keeps_all_their_recordings_on_one_side(sittings):
    data = gather(sittings)
    pairs = {(r.recording, fold) for r, fold in zip(data.repetitions, assign_folds(data, "person"), strict=True)}
    assert pairs == {(0, 0), (1, 1), (2, 0)}


@pytest.mark.slow
def test_wrecking_the_held_out_samples_changes_nothing_that_is_fitted(synthetic, recipe):
    method = recipe(
        normalise="peak",
        rest="threshold",
        features="mav, wamp, hist",
        projections="mutual_information:keep=8, pca",
        search={"wamp.threshold": [0.001, 0.1], "pca.components": [1, 4]},
    )
    data = gather(synthetic)
    held_out, samples = assign_folds(data, "repetition") == 1, synthetic[0].samples.copy()
    for index in np.flatnonzero(held_out):
        samples[slice(*data.span(data.repetitions[index]))] *= 50
    fits = []
    for recordings in (synthetic, [replace(synthetic[0], samples=samples)]):
        segments = segment(gather(recordings), method)
        with fitting.quietly():
            fitted = fitting.fit(method, segments, ~held_out[segments.repetitions])
        fits.append(
            (fitted.conditioning, fitted.rest_threshold, fitted.scaler, fitted.chosen, fitted.classifier.coef_.tolist())
        )
    assert fits[0] == fits[1]


def test_shuffled_labels_score_at_chance_unless_the_split_leaks(corpus, recipe):
    recording = read_recording(corpus / "unibo/user1-day2-fit.csv.gz")
    rest = recording.gestures.index("rest")
    grips = [(start, end) for start, end in stretches(recording.labels) if recording.labels[start] != rest]
    method = recipe(features="mav", classifier="knn:k=1", window_ms=300, overlap=0.9, rest="threshold")

    def grip_recalls(labels):
        data = gather([replace(recording, labels=labels)])
        trial = scoring.Trial(data, assign_folds(data, "repetition"), None, live=False, shuffled=True)
        result = scoring.score(Candidate("", method), trial)
        rest_recall = 100 * result.confusion[0, 0] / result.confusion[0].sum()
        return [(6 * score - rest_recall) / 5 for score in (result.accuracy, result.leaking)]

    scores = []
    for seed in range(8):
        labels = recording.labels.copy()
        names = np.random.default_rng(seed).permutation([labels[start] for start, _ in grips])
        for (start, end), name in zip(grips, names, strict=True):
            labels[start:end] = name
        scores.append(grip_recalls(labels))
    honest, leaking = np.mean(scores, axis=0)
    assert honest == pytest.approx(100 / 5, abs=6)
    assert leaking > 80
    assert grip_recalls(recording.labels)[0] > 70


def test_a_recording_given_twice_is_refused(synthetic, recipe):
    with pytest.raises(InputError, match="very same repetition"):
        compare(synthetic * 2, [Candidate("", recipe())], jobs=1)


@pytest.mark.parametrize(
    ("split", "cause"),
    [("repetition", "twice or more"), ("recording", "only one recording"), ("person", "`person` column")],
)
def test_a_split_with_nothing_to_hold_out_is_refused(split, cause):
    with pytest.raises(InputError, match=cause):
        assign_folds(gather([Wearer(rate=200).practise(rounds=1)]), split)
