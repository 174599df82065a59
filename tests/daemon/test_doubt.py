"""A doubtful signal makes a change of grip wait, but never for long without a fault."""

from dataclasses import replace

import numpy as np
import pytest

from tests.daemon.rigs import in_a_fist, running


def spike(rig, seconds, until=lambda: False, width=0.015, every=0.2):
    """Flick channel 2 to the rail again and again. Returns how long `until` took, or None."""
    start = rig.now
    while rig.now - start < seconds and not until():
        rig.board.inject("railed", 2)
        rig.run(width, until)
        rig.board.clear("railed")
        rig.run(every, until)
    return rig.now - start if until() else None


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.slow
def test_a_rail_too_brief_to_last_until_the_next_look_gives_no_grip_either(model, raw_model, kind):
    rig, _ = running(raw_model if kind == "raw" else model)
    for trial, seconds in enumerate([0.01, 0.03, 0.04, 0.05, 0.06, 0.07] * 12):
        rig.board.inject("railed", trial % 3 + 1, 1023)
        gripped = rig.run(seconds, lambda: rig.core.gesture != "rest")
        rig.board.clear("railed")
        wait = 1.6 + 0.005 * (trial % 23)  # so that spikes fall at every phase of the looks and decisions
        assert gripped is None, seconds
        assert rig.run(wait, lambda: rig.core.gesture != "rest") is None, seconds
        assert rig.core.safety.state == "running"


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.parametrize(("width", "every"), [(0.01, 0.25), (0.015, 0.2), (0.02, 0.28), (0.015, 0.45)])
def test_a_flickering_sensor_cannot_keep_the_hand_closed(model, raw_model, kind, width, every):
    rig, wearer = in_a_fist(raw_model if kind == "raw" else model)
    safety = rig.core.safety
    wearer.make("rest")
    assert spike(rig, 2, lambda: safety.fault or rig.gesture == "rest", width, every) is not None
    assert spike(rig, 3.1, lambda: rig.gesture == "rest", width, every) is not None


def test_that_fault_lasts_as_long_as_the_flicker_if_the_model_cannot_spare_the_sensor(raw_model):
    rig, wearer = in_a_fist(replace(raw_model, manifest=raw_model.manifest.model_copy(update={"spare": None})))
    safety = rig.core.safety
    wearer.make("rest")
    spike(rig, 2)
    assert safety.fault.code == "sensor_railed" and "Channel 2" in safety.fault.message
    assert spike(rig, 10, lambda: safety.state != "fault") is None
    assert not any(rig.chip.pulses())
    assert rig.run(3, lambda: safety.state == "running") < 1.5
    wearer.make("okay")
    assert rig.run(0.5, lambda: rig.gesture == "okay")


def test_one_spike_only_delays_letting_go(raw_model):
    rig, wearer = in_a_fist(raw_model)
    wearer.make("rest")
    rig.run(0.15)
    spike(rig, 0.01, every=0.001)
    assert 0.3 <= rig.run(1, lambda: rig.core.gesture == "rest") < 0.6
    assert rig.run(3, lambda: rig.core.safety.fault) is None


@pytest.mark.parametrize("amount", range(30, 52, 2))
def test_hum_near_the_limit_gives_the_grip_or_a_fault(model, amount):
    rig, wearer = running(model)
    rig.board.inject("hum", 2, amount)
    rig.run(0.5)
    wearer.make("fist")
    assert rig.run(2, lambda: rig.core.gesture == "fist" or rig.core.safety.fault) is not None


def test_a_live_channel_that_rests_at_zero_does_not_stop_the_hand_letting_go(model):
    rig, wearer = in_a_fist(model)
    read = wearer.read
    wearer.read = lambda count: np.maximum(read(count) - [0, 0, 60], 0)  # it gets to 0 before the others relax
    wearer._ramp_s = 0.4
    wearer.make("rest")
    assert rig.run(2.5, lambda: rig.core.gesture == "rest") is not None
    assert rig.core.safety.state == "running"
