"""The hand moves only when asked and never drops what it holds, as its pulses show. The arm is synthetic."""

import re
from pathlib import Path

import numpy as np
import pytest

import emghand
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon.status import describe
from emghand.errors import InputError
from emghand.training.default_model import fit_model
from tests.daemon.rigs import in_a_fist

ONE_SITE = ("control.mode=direct", "control.direct.close_threshold=200")
TWO_SITES = (*ONE_SITE, "control.direct.open_channel=2", "control.direct.open_threshold=200")
VELOCITY, LATCH = "control.style=velocity", "control.latch_until=paper"
staying = pytest.mark.parametrize("style", [VELOCITY, LATCH])
every_control = pytest.mark.parametrize("control", [ONE_SITE, TWO_SITES, ()], ids=["one site", "two sites", "model"])


class Worn:
    def __init__(self, *overrides, model=None, rate=1000, kind="envelope"):
        self.wearer, self.added = Wearer(kind, rate, seed=2), np.zeros(3)
        self.wearer.read = lambda count, read=self.wearer.read: np.rint(self._with_drift(read(count)))
        settings = load_settings(None, [*overrides, f"control.direct.sample_rate={rate}"])
        self.rig = SimulatedRig(settings, model, self.wearer)
        self.opener = "fist" if settings.control.one_site else "paper"
        self.rig.run(1.5)

    def _with_drift(self, values):
        """It wobbles as a muscle does, so that no sensor check can tell it from one."""
        return values + self.added * (1 + 0.06 * np.sin(8.2 * self.rig.now))

    def do(self, gesture, seconds, then_s=1.0):
        self.wearer.make(gesture)
        self.rig.run(seconds)
        self.wearer.make("rest")
        self.rig.run(then_s)
        return self

    def closed(self):
        assert self.do("fist", 1.5, 1.5).index == 180
        return self

    def watch(self):
        """From now on, `widths` gathers each of the index finger's pulses."""
        self.widths = set()
        self.rig.on_tick = lambda: self.widths.add(self.index)
        return self

    @property
    def index(self):
        """In degrees, or None while it has no pulses."""
        pulse = self.rig.chip.pulses()[1]
        return round((pulse - 500) * 0.09) if pulse else None

    @property
    def warned(self):
        return [warning.code for warning in self.rig.core.warnings]

    def __getattr__(self, key):
        return describe(self.rig.core)[key]


@staying
@pytest.mark.parametrize("frozen", [False, True])
def test_an_open_signal_in_a_faults_hold_is_not_saved_up(style, frozen):
    hand = Worn(*TWO_SITES, style).closed().watch()
    hand.rig.core.freeze(hand.rig.now, frozen=frozen)
    hand.rig.board.inject("silence")
    hand.rig.run(0.5)
    hand.rig.board.clear("silence")
    assert (hand.do("paper", 0.7, 4).widths, hand.state) == ({180}, "running")


def test_a_latch_that_a_fault_cut_short_closes_no_further_on_a_relaxed_arm():
    hand = Worn(*TWO_SITES, LATCH, "servos.index.speed=40").do("fist", 0.5, 0.5)
    hand.rig.chip.set_failing(True)
    hand.rig.run(0.6)
    hand.rig.chip.set_failing(False)
    assert len(hand.watch().do("rest", 5).widths) == 1 and hand.index < 100
    assert hand.do("fist", 0.5, 4).index == 180


def test_a_pose_that_a_fault_cut_short_closes_no_further_and_lets_go_on_a_relaxed_arm():
    hand = Worn(*TWO_SITES, "servos.index.speed=40").do("fist", 0.5, 0)
    hand.rig.core.freeze(hand.rig.now)
    reached = hand.do("rest", 4).index
    hand.watch().rig.core.freeze(hand.rig.now, frozen=False)
    assert max(hand.do("rest", 2).widths) == reached and hand.index == 30


def test_a_move_by_degrees_stops_with_the_samples():
    hand = Worn(*TWO_SITES, VELOCITY).do("fist", 0.25, 0)
    hand.rig.board.inject("silence")
    assert len(hand.do("rest", 0, 0.1).watch().do("rest", 1).widths) == 1


@staying
@every_control
def test_twitches_do_not_open_a_closed_hand(model, style, control):
    hand = Worn(*control, style, model=model).closed().watch()
    for then_s in (1, 1, 0.25, 0.25, 0.25, 3):
        hand.do(hand.opener, 0.15, then_s)
    assert hand.widths == {180}
    assert hand.do(hand.opener, 1.2, 0).index < 35


@staying
@every_control
@pytest.mark.slow
def test_a_drifting_sensor_does_not_open_a_closed_hand_and_is_warned_of(model, style, control):
    hand = Worn(*control, style, model=model).closed().watch()
    pattern = np.array([1, 0, 0] if control == ONE_SITE else [0.2, 1, 0.2])
    for level in np.linspace(0, 260, 150):
        hand.added = level * pattern
        hand.rig.run(0.1)
    hand.rig.run(10, lambda: hand.warned)  # a model takes some time to see an open hand in it
    assert (hand.widths, hand.warned) == ({180}, ["slow_opening"])
    assert hand.do(hand.opener, 1.5, 0).index < 35


@staying
@pytest.mark.parametrize("rate", [200, 250, 1000])
@pytest.mark.parametrize("seconds", [0.2, 0.35, 0.6, 2])
@pytest.mark.slow
def test_strong_hum_does_not_open_a_closed_hand_before_its_fault(style, rate, seconds):
    hand = Worn(*TWO_SITES, style, rate=rate).closed().watch()
    hand.rig.board.inject("hum", 2, 1000)
    hand.rig.run(seconds)
    hand.rig.board.clear("hum")
    assert hand.do("rest", 3).widths == {180}


@pytest.fixture(scope="module")
def other_model():
    """It takes the wearer's fist for an open hand."""
    return fit_model([Wearer(grips=("paper", "fist", "okay"), seed=1).practise()])


@staying
def test_another_model_in_mid_grip_opens_only_for_a_new_contraction(model, other_model, style):
    hand = Worn(style, model=model).do("fist", 1.5, 0).watch()
    hand.wearer.make("fist")
    hand.rig._model = other_model
    hand.rig.reload()
    assert hand.do("fist", 3, 2).widths == {180}
    assert hand.do("fist", 1.5, 0).index < 35


def test_another_model_in_mid_grip_is_refused_where_the_muscle_keeps_the_grip(model, other_model):
    rig, _ = in_a_fist(model)
    rig._model = other_model
    with pytest.raises(InputError, match="another model"):
        rig.reload()


@pytest.mark.parametrize("style", ["control.style=pose", VELOCITY, LATCH])
def test_a_frozen_hand_keeps_its_bag_through_a_failed_sensor_and_a_restart_until_it_is_unfrozen(style):
    hand = Worn(*TWO_SITES, style).do("fist", 1.5, 0)
    hand.rig.core.freeze(hand.rig.now)
    hand.watch().rig.board.inject("railed", 1)
    assert (hand.do("rest", 10).widths, hand.warned[0]) == ({180}, "held_frozen")
    hand.rig.restart()
    assert (hand.do("rest", 10).widths, hand.index, hand.frozen) == ({180, None}, 180, True)
    hand.rig.core.freeze(hand.rig.now, frozen=False)
    assert (hand.do("rest", 1).index, hand.warned[0]) == (180, "letting_go")
    assert hand.do("rest", 5).index is None and min(hand.widths - {None}) == 30


@staying
def test_with_a_button_a_closed_hand_holds_through_a_fault_until_it_is_pressed(style):
    hand = Worn(*TWO_SITES, style, "gpio.button=17").closed().watch()
    hand.rig.board.inject("silence")
    assert (hand.do("rest", 20).widths, hand.warned) == ({180}, ["held_for_button"])
    hand.rig.core.press(hand.rig.now)
    assert 80 < hand.do("rest", 0).index < 120
    assert hand.do("rest", 2).index is None and not hand.holding


def test_a_press_early_in_a_fault_freezes_the_hand_and_does_not_open_it():
    hand = Worn(*TWO_SITES, VELOCITY, "gpio.button=17").closed().watch()
    hand.rig.board.inject("silence")
    hand.do("rest", 0).rig.core.press(hand.rig.now)
    assert (hand.do("rest", 5).widths, hand.frozen) == ({180}, True)


@pytest.mark.parametrize("grip", ["key", "tripod"])
def test_a_long_fault_eases_every_finger_to_rest_and_it_stays_there(grip):
    hand = Worn(*TWO_SITES, VELOCITY, f"control.grips={grip}").do("fist", 1.5)
    hand.rig.board.inject("silence")
    hand.rig.run(8)
    hand.rig.board.clear("silence")
    assert hand.do("rest", 3).rig.chip.pulses()[:5] == pytest.approx([833] * 5, abs=3) and not hand.holding


@pytest.mark.parametrize("style", ["control.style=pose", VELOCITY, LATCH])
def test_a_stopped_hand_still_holds_and_resume_opens_it_slowly_and_ends_a_freeze(style):
    hand = Worn(*TWO_SITES, style).do("fist", 1.5, 0)
    hand.rig.core.freeze(hand.rig.now)
    hand.rig.stop()
    assert (hand.do("rest", 1).index, hand.pulses, hand.holding, hand.closure) == (None, False, True, 1)
    hand.watch().rig.resume()
    assert 80 < hand.do("rest", 0).index < 120 and max(hand.widths - {None}) > 175
    assert (hand.do("rest", 2).index, hand.holding, hand.frozen, hand.state) == (30, False, False, "running")


def test_a_stop_that_the_chip_never_heard_is_not_called_off():
    hand = Worn(*TWO_SITES, VELOCITY).closed()
    hand.rig.chip.set_failing(True)
    hand.rig.stop()
    assert (hand.do("rest", 15).index, hand.pulses, hand.angles_are) == (180, True, "commanded")


def test_by_default_opening_for_too_long_changes_no_grip():
    assert Worn(*TWO_SITES, VELOCITY, "control.grips=[power, key]").do("paper", 4).selected_grip == "power"


@pytest.mark.parametrize("style", ["control.style=pose", VELOCITY])
@pytest.mark.parametrize("rate", [50, 200, 1000])
def test_a_weak_sensor_that_rests_high_grips_and_lets_go_with_no_warning(style, rate):
    wearer = Wearer(rate=rate, channels=1, grips=["fist"], seed=3)
    wearer.read = lambda count, read=wearer.read: np.rint(81 + read(count) / 10)
    direct = [f"control.direct.{text}" for text in ("channels=1", "close_threshold=103", f"sample_rate={rate}")]
    rig = SimulatedRig(load_settings(None, ["control.mode=direct", style, *direct]), None, wearer)
    rig.run(8)
    for turn in range(4):
        wearer.make("fist")
        rig.run(4)
        shut = rig.chip.pulses()[1] > 2490
        wearer.make("rest")
        rig.run(3)
        assert shut == (style != VELOCITY or turn % 2 == 0) and not rig.core.warnings
        assert (rig.chip.pulses()[1] < 900) == (style != VELOCITY or turn % 2 == 1)


def test_a_style_is_tested_for_by_name_nowhere_but_in_its_table():
    named = re.compile(r"""[=!]==? *["'](pose|velocity)["']|isinstance\([^)]*(Velocity|Latch)Style""")
    files = [path for path in Path(emghand.__file__).parent.rglob("*") if path.suffix in (".py", ".js")]
    assert len(files) > 100 and [path.name for path in files if named.search(path.read_text())] == []
