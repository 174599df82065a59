from dataclasses import replace

import pytest

from emghand.bench.wearer import Wearer
from emghand.control.factory import controller_for
from emghand.control.model import load_model
from emghand.errors import InputError
from emghand.recordings.writing import write_recording
from emghand.training.evaluation import evaluate
from emghand.training.one_grip import with_grip
from emghand.training.refit import refit

# The fist is now made with the muscles that the synthetic wearer's fourth grip uses.
REDONE = ("unused", "paper", "okay", "fist")


def only(grip, wearer, rounds=3):
    return wearer.perform([("rest", 2), (grip, 2)] * rounds + [("rest", 2)])


@pytest.mark.slow
def test_a_grip_is_redone_from_a_file_and_the_model_can_still_be_refitted(emghand, model_file, tmp_path):
    write_recording(only("fist", Wearer(grips=REDONE), 1), recording := tmp_path / "fist.csv")
    emghand("refit", recording, "--grip", "fist", "--model", model_file, "--output", output := tmp_path / "new.model")
    later = Wearer(grips=REDONE, seed=4).perform([step for grip in REDONE[1:] * 2 for step in ((grip, 2), ("rest", 2))])
    redone = load_model(output)
    assert evaluate([later], lambda: controller_for(redone)).summary()["clean"] == 100
    assert redone.manifest.spare  # it is still ready to lose a sensor
    assert refit(redone, [later]).manifest.gestures == ["rest", "fist", "okay", "paper"]


@pytest.mark.slow
def test_a_grip_that_is_another_in_disguise_is_refused(model):
    recording = replace(only("paper", Wearer(seed=3)), gestures=("rest", "fist", "scissors", "okay"))
    with pytest.raises(InputError, match="scissors is too like paper"):
        with_grip(model, [recording], "scissors")


def test_a_recording_of_other_grips_is_refused(model):
    with pytest.raises(InputError, match="These have: fist, okay, paper, rest"):
        with_grip(model, [Wearer().practise(1)], "fist")
