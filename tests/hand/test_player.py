import csv

import pytest

from emghand.config.loading import load_settings
from emghand.errors import EmghandError, InputError
from emghand.hand.bus import claim_hand
from emghand.hand.emulator import EmulatedChip
from emghand.hand.player import play


@pytest.fixture
def settings(tmp_path):
    return load_settings(None, ["hand.driver=emulated", f"hand.log={tmp_path}/pulses.csv"])


def test_it_takes_the_pose_returns_to_rest_and_lets_go(settings):
    play(settings, [(0.1, "fist")])
    rows = csv.DictReader(settings.hand.log.read_text().splitlines())
    index = [int(row["pulse_us"]) for row in rows if row["channel"] == "1"]
    assert (max(index), *index[-2:]) == pytest.approx((2500, 833, 0), abs=3)


def test_it_refuses_an_unknown_gesture_and_a_hand_in_use(settings):
    with pytest.raises(InputError, match="no pose for the gesture 'wave'"):
        play(settings, [(0, "wave")])
    chip = EmulatedChip(settings.hand.log)
    with claim_hand(settings.hand), pytest.raises(EmghandError, match="already driving"):
        play(settings, [(0, "fist")])
    assert chip.pulse_writes == 0
