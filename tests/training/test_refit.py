from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.control.factory import controller_for
from emghand.control.model import load_model
from emghand.errors import InputError
from emghand.recordings.reading import read_recording
from emghand.recordings.writing import write_recording
from emghand.training import stored_examples
from emghand.training.default_model import fit_model
from emghand.training.evaluation import evaluate
from emghand.training.refit import refit, refit_findings
from emghand.training.repetitions import cut_out, find_repetitions


def moved(seed, rounds):
    """The synthetic wearer with one electrode off its muscle, and another closer to its own."""
    recording = Wearer(seed=seed).practise(rounds)
    return replace(recording, samples=recording.samples * [0.15, 2.0, 1.0])


def advised(model, recording):
    (controller := controller_for(model)).push(recording.samples)
    return controller.reader.refit_advised


def test_a_refit_restores_control_and_ends_the_warning(model):
    refitted, later = refit(model, [moved(5, 1)]), moved(6, 3)
    before, after = (evaluate([later], lambda m=m: controller_for(m)).summary()["clean"] for m in (model, refitted))
    assert before < 70 < 100 == after
    assert (advised(model, later), advised(refitted, later)) == (True, False)


def test_the_warning_ignores_rest_and_one_odd_hold_and_clears_by_itself(model):
    controller, usual = controller_for(model), Wearer(seed=7).practise(rounds=3)
    controller.push(Wearer().perform([("rest", 10), ("paper", 20), ("rest", 1)]).samples * [0.15, 2, 1])
    states = [controller.reader.refit_advised]
    for recording in (usual, moved(6, 3), usual):
        controller.push(recording.samples)
        states.append(controller.reader.refit_advised)
    assert states == [False, False, True, False]


@pytest.mark.slow
def test_what_is_kept_stays_bounded_over_many_refits(model, monkeypatch):
    monkeypatch.setattr(stored_examples, "MAX_EXAMPLES", 400)
    for seed in range(3):
        model = refit(model, [moved(seed, 1)])
        assert 200 < len(stored_examples.unpack(model, 0)) <= 400
    assert evaluate([moved(9, 2)], lambda: controller_for(model)).summary()["clean"] == 100


def test_a_model_that_keeps_nothing_runs_but_is_not_refitted(model):
    bare = replace(
        model, attachments={}, manifest=model.manifest.model_copy(update={"training": {}, "rejection": None})
    )
    assert not advised(bare, moved(6, 3))
    with pytest.raises(InputError, match="keeps none of its training"):
        refit(bare, [moved(5, 1)])


@pytest.mark.parametrize(("column", "value"), [(0, 9), (0, 0.5), (1, 0), (3, -1), (4, np.nan), (None, None)])
def test_damaged_examples_are_refused(model, column, value):
    values = np.frombuffer(model.attachments[stored_examples.ATTACHMENT], "<f4").copy()
    if column is not None:
        values[column] = value
    data = values.tobytes()[: -1 if column is None else None]
    with pytest.raises(InputError, match=stored_examples.ATTACHMENT):
        refit(replace(model, attachments={stored_examples.ATTACHMENT: data}), [moved(5, 1)])


@pytest.mark.parametrize("profile", [3, {"floor": 0, "grips": {}}, {"floor": 1, "grips": {"fist": [1]}}])
def test_a_damaged_profile_is_refused(model, profile):
    with pytest.raises(InputError, match="training profile"):
        controller_for(replace(model, manifest=model.manifest.model_copy(update={"training": {"profile": profile}})))


@pytest.mark.parametrize(
    ("wearer", "cause"),
    [
        (Wearer(grips=["fist", "paper"]), "none of 'okay'"),
        (Wearer(grips=["fist", "paper", "okay", "wave"]), "does not know 'wave'"),
        (Wearer(channels=4), "has 4 channels"),
        (Wearer("raw"), "looks like raw"),
    ],
)
def test_a_recording_that_does_not_match_is_refused(model, wearer, cause):
    with pytest.raises(InputError, match=cause):
        refit(model, [wearer.practise(rounds=1)])


@pytest.mark.slow
def test_the_command_never_loses_the_old_model(emghand, model_file, tmp_path):
    (path := tmp_path / "hand.model").write_bytes(old := model_file.read_bytes())
    (tmp_path / "hand.1.model").write_text("an earlier copy")
    write_recording(moved(5, 1), today := tmp_path / "today.csv")
    emghand("refit", today, "--model", path, "--output", tmp_path / "new.model")
    assert path.read_bytes() == old
    assert "hand.2.model" in emghand("refit", today, "--model", path).stdout
    assert (tmp_path / "hand.2.model").read_bytes() == old
    assert (
        load_model(path).classifier
        == load_model(tmp_path / "new.model").classifier
        != load_model(model_file).classifier
    )


def clean(model, recording):
    return evaluate([recording], lambda: controller_for(model)).summary()["clean"]


@pytest.mark.parametrize(
    ("kind", "order", "said"),
    [
        ("envelope", [0, 2, 1], "Channels 2 and 3 seem to be swapped"),
        ("envelope", [1, 2, 0], "1 was 2, 2 was 3, 3 was 1"),
        ("raw", [6, 7, 0, 1, 2, 3, 4, 5], "turned by 2 places"),
    ],
)
@pytest.mark.slow
def test_a_refit_finds_the_order_of_the_channels(model, kind, order, said):
    def wear(seed, rounds, channels):
        recording = Wearer(kind, 500 if kind == "raw" else 1000, len(order), seed=seed).practise(rounds)
        return replace(recording, samples=recording.samples[:, channels])

    model = fit_model([wear(1, 3, sorted(order))]) if kind == "raw" else model
    refitted, later = refit(model, [wear(5, 1, order)]), wear(6, 2, order)
    assert said in refit_findings(refitted)[0]
    assert clean(model, later) < 50 < 100 == clean(refitted, later)


def test_a_change_of_gain_is_no_swap(model):
    assert refit_findings(refit(model, [moved(5, 1)])) == []


def test_old_training_that_still_fits_keeps_most_of_the_weight(model):
    today = Wearer(seed=5).practise(1)
    refitted = refit(model, [replace(today, samples=today.samples * [1.25, 1, 0.8])])
    before, after = (m.manifest.training["profile"]["grips"]["fist"][0] for m in (model, refitted))
    assert (after / before < 1.08, "still fits" in refit_findings(refitted)[0]) == (True, True)


@pytest.mark.slow
def test_a_refit_from_the_same_sitting_leaves_a_good_model_good(corpus):
    fit, test = (read_recording(corpus / f"unibo/user7-day5-3ch-{role}.csv.gz") for role in ("fit", "test"))
    firsts = {one.gesture: one for one in reversed(find_repetitions([test]))}.values()
    others = cut_out([test], [one for one in find_repetitions([test]) if one not in firsts])
    refitted = refit(model := fit_model([fit]), cut_out([test], list(firsts)))
    before, after = (evaluate(others, lambda m=m: controller_for(m)).summary()["clean"] for m in (model, refitted))
    assert after >= before
