"""Movements that are no grip."""

import io
import json
import zipfile
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.factory import controller_for
from emghand.control.model import load_model, save_model
from emghand.control.rejection import Rejector, shifts_for
from emghand.control.vote import Vote, cautious_rules
from emghand.errors import InputError
from emghand.recordings.reading import read_recording
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model
from emghand.training.evaluation import evaluate
from emghand.training.label_trust import fringes
from emghand.training.refit import refit
from emghand.training.teach_to_ignore import Contraction, teach_to_ignore


@pytest.fixture(scope="module")
def taught():
    return fit_model([Wearer(seed=1).practise(moving=True)])


def decide(model, *gestures, settings=None):
    signal = model.manifest.signal
    made = Wearer(signal.kind, channels=signal.channels, seed=5).perform([(name, 2.5) for name in ("rest", *gestures)])
    return controller_for(model, settings).push(made.samples)


def taken(*arguments, **options):
    return [name for name, _ in groupby(decision.gesture for decision in decide(*arguments, **options))][1:]


def test_a_taught_movement_is_ignored_where_it_took_a_grip_before(model, taught):
    assert taken(model, "ignore") and not taken(taught, "ignore")
    assert "ignore" not in taught.manifest.gestures and decide(taught, "ignore")[-1].guess == "ignore"
    assert taken(taught, "ignore", "fist", "rest", "paper", "rest", "okay") == ["fist", "rest", "paper", "rest", "okay"]


def test_a_taught_movement_takes_in_its_start_and_the_way_back_but_nothing_of_the_next_grip():
    labels = np.repeat([0, 2, 0, 2, 0, 1, 0], [20, 5, 30, 5, 6, 5, 20])
    assert np.flatnonzero(fringes(labels, 2, step_s=0.1)).tolist() == [
        *range(15, 20),
        *range(25, 37),
        *range(50, 55),
        *range(60, 63),
    ]


@pytest.mark.parametrize("latch", [None, "paper"])
def test_turning_the_wrist_does_not_drop_the_cup(taught, latch):
    settings, relaxed = ControlSettings(latch_until=latch), ["rest"] * bool(latch)
    assert taken(taught, "fist", *relaxed, "ignore", "ignore", settings=settings) == ["fist"]
    assert taken(taught, "fist", "ignore", "rest", settings=settings) == (["fist"] if latch else ["fist", "rest"])


@pytest.mark.slow
def test_untaught_real_wrist_movements_are_mostly_left_alone(corpus):
    summaries = []
    for person in ("12345", "45677", "91827"):
        model = fit_model([read_recording(corpus / f"moves/{person}-fit.csv.gz")])
        test = read_recording(corpus / f"moves/{person}-test.csv.gz")
        summaries.append(evaluate([test], lambda model=model: controller_for(model)).summary())
    assert np.mean([s["unwanted"] for s in summaries]) < 50 and np.mean([s["clean"] for s in summaries]) > 75


@pytest.mark.slow
def test_a_refit_keeps_what_was_taught_and_can_teach(model, taught):
    today = Wearer(seed=3).practise(rounds=1)
    assert taken(refit(taught, [today]), "ignore", "rest", "fist") == ["fist"]
    assert taken(refit(model, [Wearer(seed=3).practise(rounds=2, moving=True)]), "ignore", "rest", "fist") == ["fist"]


@pytest.mark.slow
def test_a_grip_named_ignore_stays_a_grip(emghand, tmp_path):
    write_recording(Wearer(grips=("fist", "ignore"), seed=1).practise(), path := tmp_path / "a.csv")
    emghand("train", path, "--output", tmp_path / "a.model", "--set=poses.ignore.thumb=90")
    model = refit(load_model(tmp_path / "a.model"), [read_recording(path)])
    summary = evaluate([read_recording(path)], lambda: controller_for(model)).summary()
    assert (summary["gestures"]["ignore"]["recall"], summary["unwanted"]) == (100, None)


def test_caution_orders_the_delay_and_builds_on_the_users_own_vote(taught):
    def first(**settings):
        return next(
            d.sample for d in decide(taught, "fist", settings=ControlSettings(**settings)) if d.gesture != "rest"
        )

    assert first(caution="low") <= first() < first(caution="high") < first(caution="high", vote=VoteSettings(take=8))
    assert first(caution="high", vote=VoteSettings(take=25))  # it can still be won


def noting(model, whole_vote):
    """As version 3 kept it."""
    data = model.manifest.model_dump() | {"version": 3}
    del data["rejection"]["whole_vote"]
    data["training"]["whole_vote"] = whole_vote
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in {
            "manifest.json": json.dumps(data),
            "model.tflite": model.classifier,
            **model.attachments,
        }.items():
            archive.writestr(name, content)
    return load_model("old.model", packed.getvalue())


def windows_to_take(model, log_odds, caution="normal", firmness=1.0):
    """For a fist of which the classifier is certain. `log_odds` are those of "no grip", at normal caution."""
    output = np.array([log_odds - shifts_for(model.manifest.rejection, model.manifest.gestures, "normal")["fist"]])
    rejector = Rejector(lambda row: output, model, None, caution)
    vote = Vote(cautious_rules(ControlSettings(caution=caution)))
    for count in range(1, 100):
        likeness = rejector.likeness(np.ones((3, 1)), None, "fist", firmness)
        if vote.cast("fist", 1.0 if likeness else np.nan, firmness * likeness) == "fist":
            return count
    return np.inf


def test_the_hand_looks_for_longer_at_what_is_only_just_like_a_grip(model, taught):
    assert model.manifest.rejection.whole_vote is None
    assert [windows_to_take(taught, log_odds) for log_odds in (-6, -1, -0.7)] == [3, 3, 4]
    assert [windows_to_take(noting(taught, -2.5), log_odds) for log_odds in (-6, -2.5, -1.25, -0.7)] == [3, 3, 5, 8]
    assert windows_to_take(noting(taught, None), -0.7) == 3  # as a stored model that has no such note


@pytest.mark.parametrize("firmness", [0.15, 0.5, 1])
@pytest.mark.parametrize("log_odds", [-6, -2, -1, -0.7])
def test_doubt_refuses_no_gentle_grip_and_more_caution_is_never_quicker(taught, log_odds, firmness):
    low, normal, high = (windows_to_take(taught, log_odds, caution, firmness) for caution in ("low", "normal", "high"))
    assert low <= normal <= min(high, 15)


@pytest.mark.parametrize("whole_vote", [0, 2.5, "-2", True, [], float("nan")])
def test_an_impossible_whole_vote_is_refused(taught, whole_vote):
    with pytest.raises(InputError, match="whole_vote"):
        controller_for(noting(taught, whole_vote))


def test_one_contraction_can_be_unlearnt_but_not_a_real_grip(model):
    def made(gesture):
        return Wearer(seed=7).perform([("rest", 0.8), (gesture, 3)]).samples

    with pytest.raises(InputError, match="yet to see how you make your grips"):
        teach_to_ignore(model, made("ignore"), "paper")
    better = teach_to_ignore(model, made("ignore"), "paper", [Contraction(made("fist"), "fist")])
    assert better.classifier == model.classifier
    assert taken(better, "ignore", "rest", "paper", "rest", "okay") == ["paper", "rest", "okay"]
    with pytest.raises(InputError, match="too like your 'fist'"):
        teach_to_ignore(model, made("fist"), "fist")


@pytest.mark.parametrize("content", [None, b"damaged"])
def test_a_model_without_its_second_network_is_refused(taught, content):
    attachments = {name: data for name, data in taught.attachments.items() if name != "rejection.tflite"}
    with pytest.raises(InputError, match=r"rejection\.tflite is missing or damaged"):
        controller_for(replace(taught, attachments=attachments | ({"rejection.tflite": content} if content else {})))


@pytest.mark.slow
def test_the_commands_take_the_label_and_report_the_unwanted_share(emghand, model, tmp_path):
    write_recording(Wearer(seed=2).practise(rounds=3, moving=True), path := tmp_path / "a.csv")
    assert "a grip in 0 % of 1 movements to ignore" in emghand("train", path, "--output", tmp_path / "a.model").stdout
    save_model(model, tmp_path / "untaught.model")
    scores = json.loads(emghand("evaluate", path, "--model", tmp_path / "untaught.model", "--json").stdout)
    assert (scores["attempts"], scores["movements"], scores["unwanted"], scores["accuracy"]) == (9, 3, 100, 100)
    compared = emghand("compare", path, "--recipe", "default,six-feature-forest", "--json", "--jobs", 1).stdout
    assert '"ignore"' not in compared and compared.count('"unwanted"') == 2
