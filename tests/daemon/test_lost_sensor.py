"""Carrying on without a sensor, and the other warnings that a model makes possible. The wearer is synthetic."""

from dataclasses import replace

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.factory import controller_for
from emghand.errors import InputError
from tests.daemon.rigs import in_a_fist, running


def warnings(rig):
    return {warning.code: warning.message for warning in rig.core.warnings}


def changed(model, **fields):
    return replace(model, manifest=model.manifest.model_copy(update=fields))


def withholding(model, *grips):
    return changed(model, spare=[one.model_copy(update={"unsafe": list(grips)}) for one in model.manifest.spare])


def shown(rig, seconds):
    seen = [rig.gesture]
    rig.run(seconds, lambda: rig.gesture != seen[-1] and seen.append(rig.gesture))
    return seen


def without_channel_2(model, fault="railed", *overrides):
    rig, wearer = running(model, *overrides)
    rig.board.inject(fault, 2)
    assert (shown(rig, 3), rig.fault_code) == (["rest"], f"sensor_{fault}")
    assert (shown(rig, 7), rig.core.safety.state) == (["rest"], "running")
    return rig, wearer


@pytest.mark.parametrize(("kind", "fault"), [("envelope", "railed"), ("envelope", "hum"), ("raw", "dead")])
@pytest.mark.slow
def test_the_hand_carries_on_after_a_fault_and_takes_the_sensor_back(model, raw_model, kind, fault):
    rig, wearer = without_channel_2(raw_model if kind == "raw" else model, fault)
    assert "without channel 2" in warnings(rig)["sensor_lost"]
    for grip in ("fist", "rest", "okay", "rest"):
        wearer.make(grip)
        assert shown(rig, 1.2)[1:] == [grip]
    rig.board.clear(fault)
    assert (shown(rig, 5), warnings(rig), rig.core.faults) == (["rest"], {}, 1)
    wearer.make("paper")
    assert shown(rig, 1) == ["rest", "paper"]


def test_a_wearer_who_grips_all_through_the_changeover_gets_no_new_grip_until_relaxed(model):
    rig, wearer = in_a_fist(model)
    rig.board.inject("railed", 2)
    assert shown(rig, 3) == ["fist"]
    assert (shown(rig, 8), rig.core.safety.state) == (["fist", "rest"], "fault")
    wearer.make("rest")
    assert (shown(rig, 2), rig.core.safety.state) == (["rest"], "running")


def test_neither_a_recovery_nor_a_reload_disturbs_a_held_grip(model):
    rig, wearer = without_channel_2(model)
    wearer.make("fist")
    rig.run(1)
    rig.reload()
    assert shown(rig, 1) == ["fist"]
    rig.board.clear("railed")
    assert (shown(rig, 5), rig.core.faults, "sensor_lost" in warnings(rig)) == (["fist"], 1, True)
    wearer.make("rest")
    assert (shown(rig, 3), warnings(rig)) == (["fist", "rest"], {})


def test_an_unsafe_grip_is_named_and_never_taken(model):
    rig, wearer = without_channel_2(withholding(model, "okay"))
    wearer.make("okay")
    assert shown(rig, 2) == ["rest"] and "will not make: okay." in warnings(rig)["sensor_lost"]


def test_a_second_failure_is_a_fault_that_lasts(model):
    rig, _ = without_channel_2(model)
    rig.board.inject("stuck", 1)
    assert (shown(rig, 9), rig.fault_code) == (["rest"], "sensor_stuck")


@pytest.mark.parametrize("setting", ["control.latch_until=paper", "control.style=velocity", None])
@pytest.mark.slow
def test_the_fault_stays_if_the_hand_could_not_be_opened_or_the_model_is_older(model, setting):
    model = withholding(model, "paper") if setting else changed(model, spare=None)
    rig, _ = running(model, *filter(None, [setting]))
    rig.board.inject("railed", 2)
    rig.run(10)
    assert rig.fault_code == "sensor_railed" and "sensor_lost" not in warnings(rig)


@pytest.mark.parametrize("name", ["spare.tflite", "spare-rejection.tflite"])
def test_a_damaged_spare_network_is_found_at_the_start(model, name):
    with pytest.raises(InputError, match=name):
        controller_for(replace(model, attachments={**model.attachments, name: b"damaged"}))


def test_a_grip_that_is_refused_again_and_again_is_named_until_one_is_heard(model):
    strict = model.manifest.rejection.model_copy(update={"shifts": {"okay": 50.0}})
    rig, wearer = running(changed(model, rejection=strict))
    told = []
    for grip in ("okay", "okay", "okay", "fist"):
        for gesture, seconds in ((grip, 2), ("rest", 1)):
            wearer.make(gesture)
            rig.run(seconds)
        told.append(("'okay'" in warnings(rig).get("grip_refused", ""), rig.core.controller.reader.refit_advised))
    assert told == [(False, False), (False, False), (True, True), (False, False)]


def test_a_close_line_does_not_hold_back_a_grip_that_follows_straight_on_another(model):
    strict = model.manifest.rejection.model_copy(update={"shifts": {"okay": 50.0}})
    rig, wearer = in_a_fist(changed(model, rejection=strict))
    wearer.make("okay")
    assert shown(rig, 2) == ["fist", "okay"]


@pytest.mark.parametrize(
    ("printed", "chosen", "used"),
    [
        ("abc", None, "abc"),
        ("cab", None, "abc"),
        ("cab", "[1, 2, 3]", "abc"),
        ("bac", "[a, b, c]", "abc"),
        ("abc", "[2, 1, 3]", "bac"),
    ],
)
def test_a_stream_that_names_its_channels_in_another_order_is_put_in_order(model, printed, chosen, used):
    named = changed(model, signal=model.manifest.signal.model_copy(update={"names": ["A", "B", "C"]}))
    settings, levels = load_settings(None, [f"serial.channels={chosen}"] if chosen else []), {"a": 10, "b": 20, "c": 30}
    rig, line = SimulatedRig(settings, named, Wearer(), "text"), ",".join(f"{n}:{levels[n]}" for n in printed) + "\n"
    for step in range(50):
        rig.core.feed(line.encode() * 10, rig.now + step / 100)
    assert rig.core.monitor.history.newest(1).ravel().tolist() == [levels[name] for name in used]
    assert (rig.core.intake.hello.names, "channel_order" in warnings(rig)) == (tuple(used), used != "abc")


def test_a_reload_cannot_drop_a_grip_that_is_held_without_a_sensor(model):
    rig, wearer = without_channel_2(model)
    wearer.make("fist")
    assert rig.run(1, lambda: rig.gesture == "fist")
    with pytest.raises(InputError, match="without a sensor"):
        rig.reload(load_settings(None, ["control.mode=direct", "control.direct.open_channel=2"]))
    assert shown(rig, 5) == ["fist"]
