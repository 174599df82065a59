"""The velocity style, with the synthetic wearer, through the daemon's core on the simulated clock."""

import pytest

from emghand.bench.daemon_rig import is_at_pose
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings, template
from emghand.control.factory import controller_for
from emghand.control.pace import Pace, Rise
from emghand.daemon.button import Button, Press
from emghand.daemon.status import describe
from emghand.errors import InputError

VELOCITY = ["control.style=velocity", "control.grips=[power, pinch, key]"]
ONE_SITE = ["control.mode=direct", "control.direct.close_threshold=200"]
TWO_SITES = [*ONE_SITE, "control.direct.open_channel=2", "control.direct.open_threshold=200"]


class Hand:
    def __init__(self, *overrides, model=None):
        self.wearer = Wearer(grips=["fist", "paper", "okay", "both"], seed=2)  # the last works the first two sites
        self.rig = SimulatedRig(load_settings(None, [*VELOCITY, *overrides]), model, self.wearer)
        self.core = self.rig.core
        self.rig.run(1)

    def do(self, gesture, seconds, effort=1.0, *, then_s=0.8):
        self.wearer.effort = effort
        self.wearer.make(gesture)
        self.rig.run(seconds)
        self.wearer.make("rest")
        self.rig.run(then_s)
        return self

    def __getattr__(self, key):
        return describe(self.core)[key]


@pytest.mark.parametrize("mode", [ONE_SITE, TWO_SITES, []])
def test_the_hand_closes_part_way_stays_and_opens(model, mode):
    hand = Hand(*mode, model=model).do("fist", 0.65 if mode == ONE_SITE else 0.45)  # it waits to see if it is a flick
    part, pulses = hand.closure, hand.rig.chip.pulses()
    assert 0.15 < part < 0.9 and hand.holding
    assert hand.rig.run(15, lambda: hand.rig.chip.pulses() != pulses) is None
    assert hand.do("fist" if mode == ONE_SITE else "paper", 1.2).closure == 0
    assert hand.angles == hand.core.settings.pose("fist" if not mode else "power") | dict.fromkeys(
        ["thumb", "index", "middle", "ring", "pinky"], 0
    )


def test_effort_sets_the_speed():
    gentle, middling, firm = (Hand(*TWO_SITES).do("fist", 0.6, effort).closure for effort in (0.4, 0.65, 1.1))
    assert 0 < gentle < 0.25 < middling < 0.7 < firm


@pytest.mark.parametrize("mode", [TWO_SITES, []])
@pytest.mark.parametrize("late_s", [0, 0.01, 0.02])
def test_motion_starts_within_120_ms_and_stops_within_150(model, mode, late_s):
    hand = Hand(*mode, model=model)
    ticks = hand.rig.chip.pulses
    hand.rig.run(late_s)
    before = ticks()
    hand.wearer.make("fist")
    assert hand.rig.run(0.12, lambda: ticks() != before)
    stopped = hand.do("fist", 0.25, then_s=0.15).angles
    assert hand.do("rest", 1).angles == stopped and 0 < hand.closure < 1


def test_the_first_muscle_keeps_the_move_however_much_it_spills():
    hand = Hand(*TWO_SITES).do("fist", 0.3, then_s=0).do("both", 0.6)
    assert hand.closure == 1


def test_a_flick_lets_one_site_tighten_without_opening():
    hand = Hand(*ONE_SITE).do("fist", 0.65, then_s=3)
    part, closures = hand.closure, []
    hand.wearer.make("fist")
    hand.rig.run(0.2, lambda: closures.append(hand.closure))
    assert hand.do("rest", 0).closure == part and set(closures) == {part}
    assert hand.do("fist", 1).closure == 1
    assert hand.do("fist", 0.2, then_s=3).do("fist", 1.2).closure == 0  # a flick is soon forgotten


TRIGGERS = {
    "hold_open": lambda hand: hand.do("paper", 2),
    "double_pulse": lambda hand: hand.do("paper", 0.2, then_s=0.3).do("paper", 0.2),
    "co_contraction": lambda hand: hand.do("both", 0.6),
}


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_each_trigger_selects_the_next_grip_and_no_other_does(trigger):
    hand = Hand(*TWO_SITES, f"control.switch={trigger}")
    for other in TRIGGERS.keys() - {trigger}:
        assert TRIGGERS[other](hand).selected_grip == "power"
    assert TRIGGERS[trigger](hand).selected_grip == "pinch"
    assert hand.angles == hand.core.settings.pose("pinch_open")
    assert hand.do("fist", 1).angles == hand.core.settings.pose("pinch")


def test_one_site_changes_grip_by_opening_on_or_by_two_flicks():
    hand = Hand(*ONE_SITE, "control.switch=[hold_open, double_pulse]")
    assert hand.do("fist", 1).do("fist", 6).selected_grip == "pinch"
    assert (hand.do("fist", 0.2, then_s=0.3).do("fist", 0.2).selected_grip, hand.closure) == ("key", 0)
    assert hand.do("fist", 1).closure == 1


def test_nothing_changes_the_grip_while_something_is_held():
    hand = Hand(*TWO_SITES, "control.switch=[double_pulse, co_contraction]").do("fist", 1)
    for trigger in ("co_contraction", "double_pulse"):
        assert TRIGGERS[trigger](hand).selected_grip == "power" and hand.holding
    with pytest.raises(InputError, match="holding a grip"):
        hand.core.select("pinch", hand.rig.now)
    with pytest.raises(InputError, match="control.style"):  # noqa: RUF043
        hand.rig.reload(load_settings(None, [*TWO_SITES, "control.direct.close_gesture=power"]))


def test_a_trained_grip_closes_into_its_own_pose_and_cannot_change_until_the_hand_is_open(model):
    hand = Hand("control.grips=null", model=model).do("okay", 0.6, then_s=1.5)
    assert hand.do("fist", 1, then_s=1.5).angles == hand.core.settings.pose("okay")
    assert hand.do("paper", 1, then_s=1.5).do("fist", 1.2).angles == hand.core.settings.pose("fist")


def test_a_model_with_no_opening_gesture_is_refused(model):
    with pytest.raises(InputError, match="control.open_gesture is 'wave'"):  # noqa: RUF043
        controller_for(model, load_settings(None, [*VELOCITY, "control.open_gesture=wave"]).control)


@pytest.mark.parametrize("style", ["velocity", "pose"])
def test_a_frozen_hand_ignores_the_muscles_but_not_a_stop(style):
    hand = Hand(*TWO_SITES, f"control.style={style}").do("fist", 1, then_s=0)
    hand.core.press(hand.rig.now)
    shut = hand.angles
    assert hand.do("paper", 2, then_s=12).angles == shut and hand.frozen and hand.pulses
    hand.core.stop(hand.rig.now)
    assert not any(hand.do("rest", 0, then_s=0.05).rig.chip.pulses())


def test_a_contraction_that_outlasts_the_freeze_opens_nothing():
    hand = Hand(*TWO_SITES).do("fist", 1)
    hand.core.freeze(hand.rig.now)
    hand.do("paper", 1, then_s=0).core.freeze(hand.rig.now, frozen=False)
    assert hand.do("paper", 1).closure == 1
    assert hand.do("paper", 1).closure == 0


@pytest.mark.parametrize("trouble", ["silence", "railed", "hum", "dead"])
@pytest.mark.parametrize("mode", [ONE_SITE, TWO_SITES])
@pytest.mark.slow
def test_a_brief_fault_does_not_drop_the_cup(mode, trouble):
    hand = Hand(*mode).do("fist", 0.65 if mode == ONE_SITE else 0.45)
    pulses = hand.rig.chip.pulses()
    hand.rig.board.inject(trouble, 1 if mode == ONE_SITE else 2)
    assert hand.rig.run(3.5, lambda: hand.rig.fault_code or hand.rig.chip.pulses() != pulses)
    assert hand.rig.run(2, lambda: hand.rig.chip.pulses() != pulses) is None and hand.state == "fault"
    hand.rig.board.clear(trouble)
    assert hand.rig.run(6, lambda: hand.rig.chip.pulses() != pulses) is None and hand.state == "running"


def test_a_lasting_fault_opens_the_hand_slowly_and_ends_the_pulses():
    hand = Hand(*TWO_SITES).do("fist", 1)
    hand.rig.board.inject("silence")
    assert hand.rig.run(8, lambda: not any(hand.rig.chip.pulses())) > 4.5
    assert hand.angles == hand.core.settings.pose("rest")


def test_an_open_hand_relaxes_where_it_is_and_wakes_to_show_a_new_grip():
    hand = Hand(*TWO_SITES).do("paper", 0.5).do("rest", 11)
    assert not hand.pulses and hand.angles == hand.core.settings.pose("power_open")
    hand.core.press(hand.rig.now)
    assert hand.do("rest", 0).angles == hand.core.settings.pose("pinch_open")


def test_stored_poses_keep_their_meaning_and_a_missing_grip_is_supplied(tmp_path):
    (path := tmp_path / "a.yaml").write_text("poses: {paper: {index: 5}, pinch: {index: 77}}\n")
    settings = load_settings(path, VELOCITY)
    assert (settings.poses["pinch"], settings.poses["key"]["thumb"]) == ({"index": 77}, 180)
    assert set(settings.poses) == {"rest", "paper", "pinch", "power", "power_open", "key", "key_open"}


def test_a_hand_with_fewer_servos_keeps_the_shipped_poses(tmp_path):
    lines = [line for line in template().splitlines() if not line.startswith(("  ring:   ", "  thumb_rotation:"))]
    (path := tmp_path / "a.yaml").write_text("\n".join(lines))
    assert load_settings(path).pose("fist") == dict.fromkeys(["thumb", "index", "middle", "pinky"], 180)


@pytest.mark.parametrize(
    ("downs", "presses"),
    [
        ("-#---", []),  # a spike
        ("-###--", [Press.SHORT]),
        ("-" + "#" * 200 + "--", [Press.LONG]),
        ("#" * 200 + "--", []),  # down from the start
    ],
)
def test_the_button(downs, presses):
    button = Button()
    assert [p for n, down in enumerate(downs) if (p := button.poll(down == "#", n * 0.03))] == presses


def test_a_taught_grip_leaves_the_listed_ones_to_the_fist(model):
    hand = Hand(model=model)  # it knows `okay` besides `fist`, as after teaching one grip to setup's model
    assert (hand.grips, hand.switchable) == (["power", "pinch", "key", "okay"], ["power", "pinch", "key"])
    hand.do("paper", 0.2, then_s=0.3).do("paper", 0.2)
    for gesture, grip in (("fist", "pinch"), ("okay", "okay"), ("fist", "pinch")):
        hand.do(gesture, 1.5)
        assert is_at_pose(hand.core.settings, hand.rig.chip, grip)
        hand.do("paper", 1.5, then_s=1.5)


@pytest.mark.parametrize("between_s", [0.2, 0.3, 0.4, 0.6])
def test_a_model_hears_a_double_pulse_at_any_usual_pace(model, between_s):
    assert Hand(model=model).do("paper", 0.25, then_s=between_s).do("paper", 0.25).selected_grip == "pinch"


def test_a_gentle_opening_outlasts_one_low_reading():
    pace, rises = Pace(0.03), [Rise(10, 20)]
    for level in [10] * 40 + [45] * 60 + [25] + [45] * 3:
        pace.follow([level], rises, working=True)
    assert pace.deliberate
