import importlib.util

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.control.factory import controller_for
from emghand.recordings.reading import read_recording
from emghand.training.default_model import fit_model
from emghand.training.evaluation import Evaluation, replay
from emghand.training.repetitions import find_repetitions, hold_out_later
from emghand.training.rest_threshold import youden_threshold


def test_youden_picks_the_best_parting_level():
    levels = np.array([1, 2, 3, 20, 10, 11, 12, 13.0])
    assert youden_threshold(levels, np.arange(8) >= 4) == pytest.approx(30**0.5)
    assert youden_threshold(np.arange(4.0), np.arange(4) < 2) == 0


def test_held_out_repetitions_are_the_later_ones_and_share_no_sample():
    recording = Wearer().practise(rounds=4)
    (earlier,), (later,) = hold_out_later([recording], 0.25)
    assert [r.gesture for r in find_repetitions([later])] == ["fist", "paper", "okay"]
    np.testing.assert_array_equal(np.concatenate([earlier.samples, later.samples]), recording.samples)


def test_measures_on_a_case_worked_by_hand():
    recording = Wearer(rate=100).perform([("rest", 2), ("fist", 2), ("rest", 2), ("paper", 2), ("rest", 2)])
    evaluation = Evaluation()
    evaluation.add(recording, [(2.2, "fist"), (4.2, "rest"), (6.1, "fist"), (7.25, "paper"), (8.1, "rest")])
    summary = evaluation.summary()
    assert (summary["clean"], summary["wrong"], summary["delay_ms"], summary["accuracy"]) == (
        50,
        0.5,
        725,
        83.33,
    )
    assert summary["confusion"]["paper"] == {"rest": 0, "fist": 75, "paper": 75}
    assert summary["gestures"]["fist"] == {"precision": 66.67, "recall": 100, "f1": 80, "samples": 150}


def test_measures_agree_with_the_corpus_scorer(corpus):
    spec = importlib.util.spec_from_file_location("score", corpus.parent / "tools" / "score.py")
    spec.loader.exec_module(scorer := importlib.util.module_from_spec(spec))
    fit, test = (read_recording(corpus / "unibo" / f"user3-day2-{part}.csv.gz") for part in ("fit", "new-posture"))
    decided = [(time, decision.gesture) for time, decision in replay(test, controller_for(fit_model([fit])))]
    (evaluation := Evaluation()).add(test, decided)
    theirs = scorer.measure(
        test.times, np.array(test.gestures)[test.labels], *map(np.array, zip(*decided, strict=True))
    )
    theirs["delay_ms"] = np.median(theirs.pop("delays"))
    assert {name: evaluation.summary()[name] for name in theirs} == pytest.approx(theirs, abs=0.02)


def test_a_file_that_ends_in_mid_grip_can_still_be_clean():
    (evaluation := Evaluation()).add(Wearer(rate=100).perform([("rest", 1), ("fist", 2)]), [(1.2, "fist")])
    assert evaluation.summary()["clean"] == 100
