"""The grasp, the battery and the heat estimate, on simulated bodies. tools/bench_grasp.py tries thousands."""

import random
from itertools import pairwise

import pytest

from emghand.bench.grasp_rig import GraspRig
from emghand.bench.monitor_trials import MONITOR, spoil
from emghand.config.loading import load_settings


def closed_on_an_object(seed, *overrides, seconds=7):
    rig = GraspRig(load_settings(None, overrides or MONITOR), seed)
    rig.body.panel.object = True
    rig.pose = rig.settings.pose("fist")
    rig.run(seconds)
    return rig


def codes(rig):
    return [warning.code for warning in rig.actuator.warnings]


def keep_up(rig, seconds):
    for _ in range(2 * seconds):
        rig.run(0.5)
        rig.actuator.note_heat(rig.now)


@pytest.mark.parametrize("seed", range(1, 7))
def test_it_finds_just_the_blocked_fingers_and_eases_them_while_the_rest_close(seed):
    rig = closed_on_an_object(seed)
    blocked = {name for name, servo in rig.body.servos.items() if servo.stops_at}
    assert set(rig.actuator.power.status["pressing"]) == blocked
    assert rig.body.panel.gripping and rig.body.panel.effort < 1 / 3
    assert all(at == rig.pose[name] for name, at in rig.actuator.limiter.angles.items() if name not in blocked)


@pytest.mark.parametrize("seed", [*range(4), 494, 614])  # in the last two, a frame slips as the run begins
def test_an_empty_hand_gets_the_same_pulses_as_with_no_monitor(seed):
    rigs = [GraspRig(load_settings(None, overrides), seed) for overrides in ((), MONITOR)]
    for _ in range(40):
        for rig in rigs:
            rig.pose = rig.settings.pose("fist")
            rig.run(0.02)
        assert rigs[0].bus.chip.pulses() == rigs[1].bus.chip.pulses()


def test_further_squeezes_tighten_the_grip_up_to_the_limit():
    rig, efforts = closed_on_an_object(1), []
    for _ in range(5):
        efforts.append(rig.body.panel.effort)
        rig.actuator.power.grasp.tighten()
        rig.run(1.5)
    assert efforts[0] + 0.07 < efforts[1] < efforts[2] - 0.07
    assert 0.45 < rig.body.panel.effort < 0.62


def test_the_fingers_close_on_when_the_object_is_taken_away():
    rig = closed_on_an_object(3)
    rig.body.panel.object = False
    assert rig.run(2, lambda: rig.actuator.limiter.angles == rig.pose)


def test_a_finger_that_comes_loose_is_closed_again_and_the_rest_stay_light():
    rig = closed_on_an_object(4)
    rig.body.blockable[0].stops_at += 6
    assert rig.run(0.3, lambda: not rig.body.panel.gripping)
    rig.run(5)
    assert rig.body.panel.gripping and rig.body.panel.effort < 0.45


@pytest.mark.parametrize("seed", range(4))
def test_an_empty_hand_that_is_led_slowly_is_not_stopped(seed):
    rig, held_back = GraspRig(load_settings(None, [*MONITOR, "control.style=velocity"]), seed), []
    rig.body.on_step = lambda now: held_back.append(rig.actuator.power.grasp.searching)
    rig.glide(rig.settings.pose("fist"), 0.5 + seed / 2)
    assert not any(held_back)


@pytest.mark.parametrize("pause_s", [0, 0.25])
@pytest.mark.parametrize("seed", range(6))
def test_an_empty_hand_that_speeds_up_is_not_stopped(seed, pause_s):
    rig, held_back = GraspRig(load_settings(None, [*MONITOR, "control.style=velocity"]), seed), []
    rig.body.on_step = lambda now: held_back.append(rig.actuator.power.grasp.searching)
    rig.glide({name: angle + 25 for name, angle in rig.pose.items()}, 0.8)
    rig.run(pause_s)
    rig.glide(rig.settings.pose("fist"), 0.5)
    assert not any(held_back)


def test_an_opening_acts_at_once_at_any_moment_of_a_search():
    for tenths in range(4, 30, 3):
        rig = closed_on_an_object(1, seconds=tenths / 10)
        before, rig.pose = rig.actuator.limiter.angles, rig.settings.pose("rest")
        rig.run(0.14)  # the limiter starts them one at a time
        assert all(at < before[name] for name, at in rig.actuator.limiter.angles.items())


@pytest.mark.parametrize("trouble", ["vanishes", "flickers", "sticks", "no_amps", "high", "wild", "no_volts"])
@pytest.mark.parametrize("after_s", [0.2, 0.9, 1.2, 1.7, 2.2, 7])
def test_a_monitor_that_goes_wrong_never_drops_the_object(trouble, after_s):
    rig, least = closed_on_an_object(3, seconds=after_s), []
    rig.bus.monitor.sense = spoil(trouble, rig.body.sense, random.Random(0))
    rig.run(0.3)
    rig.body.on_step = lambda now: least.append(min(servo.gap for servo in rig.body.blockable))
    rig.run(9)
    assert rig.body.panel.gripping and max(least) < 0.05


@pytest.mark.parametrize(("seed", "after_s"), [(53, 1.8), (74, 2.31), (158, 1.94), (263, 2.06)])
def test_a_monitor_that_jumps_to_a_likely_reading_does_not_get_the_eased_fingers_backed_off(seed, after_s):
    rig, least = closed_on_an_object(seed, seconds=after_s), []
    rig.bus.monitor.sense = spoil("high", rig.body.sense, random.Random(0))
    rig.body.on_step = lambda now: least.append(min(servo.gap for servo in rig.body.blockable))
    rig.run(8)
    assert rig.body.panel.gripping and max(least) < 0.05


@pytest.mark.parametrize("seed", [37, 42, 52, 444])
def test_one_finger_always_touches_though_the_band_is_narrower_than_a_sweeps_step(seed):
    rig, least = closed_on_an_object(seed, seconds=0.7), []
    rig.body.on_step = lambda now: least.append(min(servo.gap for servo in rig.body.blockable))
    rig.run(8)
    assert rig.body.blockable[0].band < 5 and rig.body.panel.gripping and max(least) < 0.05


def test_a_range_that_is_too_small_is_named_and_leaves_the_grip_alone():
    rig = closed_on_an_object(2, "power.monitor=ina219", seconds=2)
    assert codes(rig) == ["monitor_range"] and rig.actuator.limiter.angles == rig.pose


def test_when_the_supply_returns_the_servos_start_well_apart():
    rig, starts = closed_on_an_object(1, seconds=1), []
    rig.body.panel.supply_off = True
    assert rig.run(1, lambda: not any(rig.bus.chip.pulses()))
    rig.body.panel.supply_off = False
    for count in range(1, 7):
        rig.run(1, lambda count=count: sum(map(bool, rig.bus.chip.pulses())) == count)
        starts.append(rig.now)
    assert rig.body.panel.rush == 0 and min(b - a for a, b in pairwise(starts)) > 0.14
    rig.run(7)
    assert rig.body.panel.gripping and rig.body.panel.effort < 1 / 3


def test_resume_overrules_a_monitor_that_reads_a_dead_supply():
    rig = GraspRig(load_settings(None, MONITOR), 1)
    rig.bus.monitor.sense = lambda: (0, 0)
    rig.run(1)
    assert codes(rig) == ["supply_off"] and not any(rig.bus.chip.pulses())
    rig.actuator.power.overrule()
    rig.run(2)
    assert rig.actuator.limiter.arrived and any(rig.bus.chip.pulses())


@pytest.mark.parametrize("seed", [2, 5])
def test_the_sag_under_a_long_stall_is_not_taken_for_a_low_battery(seed):
    rig = GraspRig(load_settings(None, [*MONITOR, "power.grasp=false"]), seed)
    rig.body.panel.used, rig.body.panel.object = 0.55, True
    rig.run(15)
    resting, battery = rig.actuator.power.status["battery"], rig.actuator.power.battery
    rig.pose = rig.settings.pose("fist")
    assert rig.run(20, lambda: battery.low) is None
    assert battery.charge_at(rig.actuator.power.reading.volts) < 0.1
    assert resting == pytest.approx(0.45, abs=0.1) and battery.charge == pytest.approx(resting, abs=0.1)


def test_the_wrong_cell_count_is_named_and_is_no_flat_battery():
    rig = GraspRig(load_settings(None, [*MONITOR, "power.cells=3"]), 1)
    rig.body.supply.cells, rig.body.panel.used = 2, 0.6
    rig.run(12)
    assert codes(rig) == ["battery_unknown"] and rig.actuator.power.status["battery"] is None


def test_with_no_monitor_a_long_hold_is_warned_of_but_nothing_moves_unless_that_is_asked_for():
    rig = closed_on_an_object(1, "power.stall_warn_s=6", seconds=1)
    keep_up(rig, 4)
    assert codes(rig) == []
    keep_up(rig, 4)
    assert codes(rig) == ["stall_heat"] and rig.actuator.limiter.angles == rig.pose


def test_a_grip_that_the_monitor_has_eased_is_not_warned_of():
    rig = closed_on_an_object(1, *MONITOR, "power.stall_warn_s=6")
    keep_up(rig, 15)
    assert codes(rig) == []


@pytest.mark.parametrize("seed", [309, 768, 778, 806, 1133, 7856, 10323, 10467])
def test_the_last_finger_that_presses_never_goes_back_until_another_is_proved_to_touch(seed):
    rig, least = closed_on_an_object(seed, seconds=0.7), []
    rig.body.on_step = lambda now: least.append(min(servo.gap for servo in rig.body.blockable))
    rig.run(4)
    assert max(least) < 0.05


def test_a_finger_that_holds_alone_stays_on_the_object_until_a_late_one_arrives():
    rig, least = closed_on_an_object(1916, seconds=0), []
    rig.body.servos["pinky"].stops_at += 60
    rig.run(0.7)
    rig.body.on_step = lambda now: least.append(min(servo.gap for servo in rig.body.blockable))
    rig.run(2.5)
    assert list(rig.actuator.power.status["pressing"]) == ["middle"] and max(least) < 0.05


def test_a_slow_finger_that_reaches_the_object_during_the_search_does_not_discredit_the_monitor():
    rig = closed_on_an_object(3842, seconds=1)
    assert rig.run(4, lambda: not rig.actuator.busy)
    assert codes(rig) == [] and rig.body.panel.gripping and rig.body.panel.effort < 1 / 3


def test_slow_servos_coming_to_rest_are_not_taken_for_a_finger_leaving_its_stall():
    rig = closed_on_an_object(1231, seconds=0)
    assert rig.run(3, lambda: rig.body.panel.effort > 0.9)
    assert rig.run(2, lambda: rig.body.panel.effort < 1 / 3)


def watched(seed, seconds):
    """A grip, with each blocked finger's degrees off the object and the effort, from when all first touch."""
    rig, gaps, efforts = closed_on_an_object(seed, seconds=0), [], []
    assert rig.run(1, lambda: rig.body.panel.gripping)

    def note(now):
        gaps.append([servo.gap for servo in rig.body.blockable])
        efforts.append(rig.body.panel.effort)

    rig.body.on_step = note
    rig.run(seconds)
    return rig, gaps, efforts


@pytest.mark.parametrize("seed", [390, 765])
def test_an_object_that_is_met_while_the_servos_start_stops_the_fingers_short_of_the_pose(seed):
    rig = closed_on_an_object(seed, seconds=0.6)
    assert rig.actuator.power.grasp.searching and max(rig.actuator.limiter.angles.values()) < 165


def test_the_finger_that_started_last_is_eased_with_the_rest_and_does_not_stall_later():
    rig, _, efforts = watched(553, 7)
    assert rig.body.panel.gripping and max(efforts[len(efforts) // 3 :]) < 0.4


def test_a_slow_servos_arrival_leaves_no_finger_stalled():
    rig = closed_on_an_object(924, seconds=10)
    assert codes(rig) == [] and rig.body.panel.gripping and rig.body.panel.effort < 1 / 3


@pytest.mark.parametrize("seed", [10349, 20378])  # a free one, and one that was swept off the object and still runs
def test_a_finger_that_only_seems_to_press_does_not_cost_the_last_touch(seed):
    _, gaps, _ = watched(seed, 5)
    assert max(map(min, gaps)) < 0.05


def test_the_hand_closes_on_when_only_its_first_finger_has_touched():
    _, gaps, _ = watched(31285, 5)
    assert max(map(min, gaps)) < 0.05


def test_a_touch_that_was_proved_in_a_hurry_is_proved_again():
    assert closed_on_an_object(21837, seconds=7).body.panel.gripping


@pytest.mark.parametrize("seed", [0, 4, 6, 10])
def test_a_stalled_finger_that_was_taken_for_eased_is_searched_for_again(seed):
    rig = closed_on_an_object(seed, seconds=0)
    finger, limiter = rig.body.blockable[-1], rig.actuator.limiter
    name = next(name for name, servo in rig.body.servos.items() if servo is finger)
    rig.run(3, lambda: rig.actuator.power.grasp.searching)
    rig.run(0.2)
    stalled_at = limiter.angles[name]
    assert rig.run(2, lambda: limiter.angles[name] < stalled_at - 20)
    finger.stops_at -= 40  # the object shifts, and presses it as hard as ever
    rig.run(7)
    assert codes(rig) == [] and rig.body.panel.gripping and rig.body.panel.effort < 1 / 3
