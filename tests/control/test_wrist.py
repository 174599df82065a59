"""The wrist, with the synthetic wearer, through the daemon's core on the simulated clock."""

import csv

import pytest

from emghand.bench.demo import WRIST, pour_show
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.model import save_model
from emghand.errors import InputError
from emghand.fitting.recording_plans import choose_grips, plan
from emghand.hand.signals import Signals
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model
from tests.control.test_velocity import ONE_SITE, TWO_SITES, VELOCITY, Hand

TRAINED = ("fist", "paper", "pronate", "supinate")


@pytest.fixture(scope="module")
def turning_model():
    return fit_model(pour_show()[0])


def trained(model, *overrides):
    hand = Hand(*WRIST, *overrides, model=model)
    hand.wearer = hand.rig.board.source = Wearer(grips=TRAINED, seed=2)
    return hand


def pulses(hand):
    """The fingers', and the wrist's angle."""
    return hand.rig.chip.pulses()[:6], round((hand.rig.chip.pulses()[6] - 500) * 0.09)


def test_two_gestures_turn_it_by_effort_while_the_fingers_hold(turning_model):
    hand = trained(turning_model).do("fist", 1.2)
    fingers, start = pulses(hand)
    gentle = pulses(hand.do("pronate", 0.6, 0.6))[1] - start
    firm = pulses(hand)[1] - pulses(hand.do("supinate", 0.6, 1.1))[1]
    assert 0 < gentle < firm and pulses(hand)[0] == fingers and hand.holding
    turned = pulses(hand)[1]
    assert pulses(hand.do("paper", 1.2).do("rest", 5))[1] == turned and not hand.holding


def test_an_opening_that_follows_a_turn_with_no_pause_is_obeyed(turning_model):
    hand = trained(turning_model).do("fist", 1.2).do("supinate", 0.8, then_s=0)
    assert hand.holding and not hand.do("paper", 2).holding


def test_where_relaxing_lets_go_a_grip_outlasts_the_turn_until_it_is_squeezed_again(turning_model):
    hand = trained(turning_model, "control.style=pose").do("fist", 1.2, then_s=0).do("pronate", 1, then_s=3)
    assert hand.holding and pulses(hand)[1] > 120
    assert not hand.do("fist", 0.6, then_s=1.5).holding


def test_a_co_contraction_hands_the_muscles_over_and_back_and_moves_nothing():
    hand = Hand(*TWO_SITES, *WRIST).do("fist", 0.5)
    before = pulses(hand)
    assert (hand.do("both", 0.6).steering, pulses(hand)) == ("wrist", before)
    assert pulses(hand.do("fist", 0.6))[1] > 110 and pulses(hand.do("paper", 1.5))[1] < 70
    before = before[0], pulses(hand)[1]
    assert (hand.do("both", 0.6).steering, pulses(hand)) == ("hand", before)
    assert not hand.do("paper", 1.2).holding and pulses(hand)[1] == before[1]


@pytest.mark.parametrize(("switches", "tail"), [(1, "fist"), (2, "paper")])
@pytest.mark.parametrize("trouble", ["reload", "silence"])
def test_the_tail_of_a_switch_moves_nothing_even_across_a_break(switches, tail, trouble):
    hand = Hand(*TWO_SITES, *WRIST).do("fist", 1)
    before = pulses(hand)
    hand.do("both", 0.6 * (switches - 1)).do("both", 0.6, then_s=0).do(tail, 0.3, then_s=0)
    if trouble == "reload":
        hand.rig.reload(load_settings(None, [*VELOCITY, *TWO_SITES, *WRIST, "control.direct.close_threshold=210"]))
    else:
        hand.rig.board.inject(trouble)
        hand.do(tail, 0.4, then_s=0).rig.board.clear(trouble)
    assert pulses(hand.do(tail, 4)) == before


def test_a_turn_that_a_fault_broke_off_waits_for_a_new_contraction():
    hand = Hand(*TWO_SITES, *WRIST).do("fist", 1).do("both", 0.6).do("fist", 0.4, 0.5, then_s=0)
    hand.rig.board.inject("silence")
    turned = pulses(hand.do("fist", 0.6, 0.5, then_s=0))
    hand.rig.board.clear("silence")
    assert pulses(hand.do("fist", 4, 0.5)) == turned and hand.state == "running"
    assert pulses(hand.do("fist", 0.6))[1] > turned[1]


def test_a_reload_keeps_the_way_that_one_sensor_turns_it_next():
    hand = Hand(*ONE_SITE, *WRIST).do("fist", 1).do("fist", 0.15, then_s=0.25).do("fist", 0.15)
    turned = pulses(hand.do("fist", 0.8))[1]
    hand.rig.reload(load_settings(None, [*VELOCITY, *ONE_SITE, *WRIST, "control.direct.close_threshold=210"]))
    assert pulses(hand.do("fist", 0.8))[1] < turned - 10


def test_a_muscle_that_spills_into_the_other_does_not_switch():
    assert Hand(*TWO_SITES, *WRIST).do("fist", 0.6, then_s=0).do("both", 1).steering == "hand"


def test_a_long_rest_hands_the_muscles_back():
    hand = Hand(*TWO_SITES, *WRIST, "control.wrist.return_s=2").do("both", 0.6, then_s=1.5)
    assert hand.do("fist", 3, then_s=1.5).steering == "wrist" and hand.do("rest", 0).steering == "hand"


def test_one_sensor_switches_by_a_double_pulse_when_full_and_turns_each_way_by_turns():
    hand = Hand(*ONE_SITE, *WRIST)
    assert (hand.do("fist", 0.2, then_s=0.3).do("fist", 0.2).selected_grip, hand.steering) == ("pinch", "hand")
    fingers = pulses(hand.do("fist", 1.2))[0]
    assert hand.do("fist", 0.2, then_s=0.3).do("fist", 0.2).steering == "wrist"
    up, down = pulses(hand.do("fist", 1))[1], pulses(hand.do("fist", 1))[1]
    assert up > 120 and down < up - 30
    assert (hand.do("fist", 0.2, then_s=0.3).do("fist", 0.2).steering, pulses(hand)) == ("hand", (fingers, down))


def test_the_button_goes_to_the_wrist_then_freezes_then_frees():
    hand, seen = Hand(*ONE_SITE, *WRIST, "control.wrist.switch=button").do("fist", 1.2), []
    for _ in range(3):
        hand.core.press(hand.rig.now)
        seen.append((hand.do("rest", 0).steering, hand.frozen))
    assert seen == [("wrist", False), ("hand", True), ("hand", False)]


def test_no_fault_grip_stop_or_restart_turns_it():
    hand = Hand(*TWO_SITES, *WRIST).do("fist", 1).do("both", 0.6).do("fist", 0.6).do("both", 0.6)
    turned, seen = pulses(hand)[1], set()
    hand.rig.on_tick = lambda: seen.add(pulses(hand)[1] if hand.rig.chip.pulses()[6] else None)
    hand.rig.board.inject("silence")
    assert not hand.do("rest", 9).holding
    hand.rig.board.clear("silence")
    hand.do("rest", 3).core.select("key", hand.rig.now)
    hand.do("fist", 1).rig.restart()
    hand.do("rest", 2).rig.stop()
    hand.do("rest", 0).rig.resume()
    assert hand.do("rest", 4).state == "running" and turned > 110 and seen == {turned, None}


def test_each_switch_has_a_signal_of_its_own():
    signals, heard = Signals(), []
    for start, wrist in enumerate((False, True, False)):
        signals.watch(10 * start, grip=1, frozen=False, fault=False, battery=None, wrist=wrist)
        heard.append([signals.level(10 * start + n / 20) for n in range(60)])
    assert not any(heard[0]) and any(heard[1]) and any(heard[2]) and heard[1] != heard[2]


def test_a_recording_asks_for_its_gestures_and_never_to_ignore_a_turn():
    settings = load_settings(None, [*WRIST, "control.model=/nonexistent"])
    grips = choose_grips(settings)
    assert grips[-2:] == ["pronate", "supinate"] and settings.pose("pronate")["wrist"] == 135
    assert not any("wrist" in cue.movement for cue in plan("quick", grips, turning=grips[-2:]))


@pytest.mark.parametrize("wrong", ["control.wrist.servo=elbow", "control.wrist.gestures=paper,supinate"])
def test_a_wrist_that_could_not_work_is_refused(wrong):
    with pytest.raises(InputError, match="wrist"):
        load_settings(None, [*WRIST, wrong])


def test_replay_gives_the_closure_and_the_wrist_of_a_pour(emghand, turning_model, tmp_path):
    save_model(turning_model, tmp_path / "a.model")
    write_recording(pour_show()[1], tmp_path / "a.csv")
    options = [f"--set={one}" for one in (*WRIST, "control.style=velocity")]
    emghand("replay", "a.csv", "--model=a.model", "--checks", "--decisions=out.csv", *options, cwd=tmp_path)
    rows = [(float(row["closure"]), float(row["wrist"])) for row in csv.DictReader((tmp_path / "out.csv").open())]
    closure, wrist = max(rows, key=lambda row: row[1])
    assert closure == 1 and wrist > 130 and rows[-1][0] == 0 and abs(rows[-1][1] - 90) < 25


@pytest.mark.slow
def test_the_demo_pours(emghand):
    assert "meant pronate    taken wrist" in emghand("demo", "--pour").stdout
