"""Contact, the battery and the heat estimate, on simulated bodies. tools/bench_grasp.py tries hundreds."""

import random
from itertools import pairwise

import pytest

from emghand.bench.bag_trial import carry_a_bag, worn
from emghand.bench.monitor_trials import spoil
from emghand.bench.random_trials import MONITOR
from emghand.daemon.status import describe
from emghand.hand.hand import Hand

VELOCITY = "control.style=velocity"


def closed_on_an_object(seed, *overrides, seconds=2):
    rig, wearer = worn(seed, overrides or MONITOR)
    rig.bus.body.panel.object = True
    wearer.make("fist")
    rig.run(seconds)
    return rig


def codes(rig):
    return [warning.code for warning in rig.core.warnings]


def reading(rig):
    return rig.core.actuator.power.status


@pytest.mark.parametrize("style", ["control.style=pose", VELOCITY])
@pytest.mark.parametrize("seed", range(4))
def test_no_command_opens_a_finger_that_carries_a_bag(seed, style):
    bag = carry_a_bag(seed, [*MONITOR, style])
    assert bag.opened_us == 0 and bag.touching


def test_that_trial_would_see_a_finger_go_back(monkeypatch):
    step = Hand.step

    def backing_off(hand, *arguments, ceilings, **options):
        return step(hand, *arguments, ceilings=ceilings and {n: at - 2 for n, at in ceilings.items()}, **options)

    monkeypatch.setattr(Hand, "step", backing_off)
    assert carry_a_bag(1, [*MONITOR, "power.max_watts=10"]).opened_us


@pytest.mark.parametrize(
    ("setting", "stops"), [("grasp=true", True), ("grasp=false", False), ("max_watts=null", False)]
)
def test_the_fingers_stop_closing_at_the_limit_and_close_on_when_the_object_is_taken_away(setting, stops):
    rig = closed_on_an_object(1, *MONITOR, "power.max_watts=14", f"power.{setting}", seconds=4)
    assert (max(rig.chip.pulses()) < 2400, describe(rig.core)["power"]["pressing"], codes(rig)) == (stops, [], [])
    assert reading(rig)["volts"] * reading(rig)["amps"] > 14
    rig.bus.body.panel.object = False
    assert rig.run(4, lambda: min(rig.chip.pulses()[:5]) > 2490)


@pytest.mark.parametrize("trouble", ["vanishes", "flickers", "sticks", "no_amps", "high", "wild", "no_volts"])
@pytest.mark.parametrize("after_s", [0.3, 2])
def test_a_monitor_that_goes_wrong_opens_nothing(trouble, after_s):
    rig = closed_on_an_object(3, seconds=after_s)
    rig.bus.monitor.sense, seen = spoil(trouble, rig.bus.body.sense, random.Random(0)), [rig.chip.pulses()]
    rig.on_tick = lambda: seen.append(rig.chip.pulses())
    rig.run(2)
    assert all(new >= old for before, after in pairwise(seen) for old, new in zip(before, after, strict=True))


def test_an_open_hand_that_is_over_the_limit_says_why_it_will_not_close():
    rig, wearer = worn(1, MONITOR)
    rig.bus.monitor.sense = spoil("high", rig.bus.body.sense, random.Random(0))
    rig.run(0.5)
    wearer.make("fist")
    rig.run(2)
    assert codes(rig) == ["over_power"] and max(rig.chip.pulses()) < 900


def test_a_range_that_is_too_small_is_named():
    assert codes(closed_on_an_object(2, "power.monitor=ina219", seconds=4)) == ["monitor_range"]


def test_when_the_supply_returns_the_servos_start_well_apart_at_the_angles_last_written():
    rig, starts = closed_on_an_object(1, *MONITOR, VELOCITY, seconds=0.4), []
    rig.board.source.make("rest")
    rig.run(1)
    held, rig.bus.body.panel.supply_off = rig.chip.pulses(), True
    assert rig.run(1, lambda: not any(rig.chip.pulses()))
    for gesture in ("paper", "rest"):
        rig.board.source.make(gesture)
        rig.run(1)
    rig.bus.body.panel.supply_off = False
    for count in range(1, 7):
        rig.run(1, lambda count=count: sum(map(bool, rig.chip.pulses())) == count)
        starts.append(rig.now)
    assert rig.bus.body.panel.rush == 0 and min(b - a for a, b in pairwise(starts)) > 0.14
    assert rig.run(3, lambda: rig.chip.pulses() != held) is None


def test_resume_overrules_a_monitor_that_reads_a_dead_supply():
    rig, _ = worn(1, MONITOR)
    rig.bus.monitor.sense = lambda: (0, 0)
    rig.run(1)
    assert codes(rig) == ["supply_off"] and not any(rig.chip.pulses())
    rig.resume()
    rig.run(2)
    assert all(rig.chip.pulses()[:6])


@pytest.mark.parametrize("seed", [2, 5])
def test_the_sag_under_a_long_stall_is_not_taken_for_a_low_battery(seed):
    rig, wearer = worn(seed, [*MONITOR, "power.grasp=false"])
    rig.bus.body.panel.used, rig.bus.body.panel.object = 0.55, True
    rig.run(20)
    resting, battery = reading(rig)["battery"], rig.core.actuator.power.battery
    wearer.make("fist")
    assert rig.run(20, lambda: battery.low) is None
    assert battery.charge_at(reading(rig)["volts"]) < 0.1
    assert resting == pytest.approx(0.45, abs=0.1) and battery.charge == pytest.approx(resting, abs=0.1)


def test_the_wrong_cell_count_is_named_and_is_no_flat_battery():
    rig, _ = worn(1, [*MONITOR, "power.cells=3"])
    rig.bus.body.supply.cells, rig.bus.body.panel.used = 2, 0.6
    rig.run(15)
    assert codes(rig) == ["battery_unknown"] and reading(rig)["battery"] is None


@pytest.mark.parametrize("monitor", [(), MONITOR])
def test_a_long_hold_is_warned_of_but_nothing_moves_unless_that_is_asked_for(monitor):
    rig = closed_on_an_object(1, *monitor, "power.stall_warn_s=6", seconds=5)
    assert codes(rig) == []
    held = rig.chip.pulses()
    assert rig.run(4, lambda: rig.chip.pulses() != held) is None and codes(rig) == ["stall_heat"]


@pytest.mark.parametrize(("frozen", "degrees"), [(False, 8), (True, 0)])
def test_ease_degrees_opens_a_hot_hand_once_unless_it_is_frozen(frozen, degrees):
    rig = closed_on_an_object(1, VELOCITY, "power.stall_warn_s=3", "power.ease_degrees=8")
    rig.board.source.make("rest")
    rig.core.freeze(rig.now, frozen=frozen)
    rig.run(12)
    assert rig.chip.pulses()[1] == pytest.approx(2500 - degrees / 0.09, abs=5)


def test_an_empty_fist_that_the_monitor_can_see_is_not_warned_of():
    rig, wearer = worn(1, [*MONITOR, "power.stall_warn_s=20"])
    wearer.make("fist")
    assert rig.run(30, lambda: codes(rig)) is None
