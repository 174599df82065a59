"""Offline rigs, brought to the state that a test starts from."""

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings


def running(model, *overrides, protocol="framed", seed=2):
    wearer = Wearer(model.manifest.signal.kind, seed=seed)
    rig = SimulatedRig(load_settings(None, overrides), model, wearer, protocol)
    rig.run(1.5)
    assert rig.core.safety.state == "running"
    return rig, wearer


def in_a_fist(model, *overrides):
    rig, wearer = running(model, *overrides)
    wearer.make("fist")
    rig.run(1.5)
    assert rig.chip.pulses()[1] == pytest.approx(2500, abs=5)
    return rig, wearer
