"""The monitor with real control in front of it: both styles, the ten rules, and the scenarios' own worth."""

import subprocess
import sys
from pathlib import Path

import pytest

from emghand.bench.monitor_trials import MonitorTrials
from emghand.bench.random_trials import MODES, MONITOR
from emghand.bench.scenario import SHIPPED, load_scenario
from emghand.bench.scenario_runner import Hardware, run_scenarios
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.errors import InputError
from emghand.ipc.client import Client, ask

THRESHOLDS = ("control.direct.close_threshold=300", "control.direct.open_threshold=300")


def running(model, mode, *more):
    wearer = Wearer(seed=2)
    rig = SimulatedRig(load_settings(None, [*MONITOR, *MODES[mode], *THRESHOLDS, *more]), model, wearer, body=1)
    rig.run(2)
    rig.bus.body.panel.object = True
    return rig, wearer, rig.bus.body.panel


def contract(rig, wearer, gesture, seconds, then_s=0):
    wearer.make(gesture)
    rig.run(seconds)
    if then_s:
        wearer.make("rest")
        rig.run(then_s)


@pytest.mark.parametrize(("mode", "opener"), [("pattern, velocity", "paper"), ("one site, velocity", "fist")])
def test_fingers_that_the_limit_has_stopped_open_from_where_they_are(model, mode, opener):
    rig, wearer, _ = running(model, mode, "power.max_watts=14")
    contract(rig, wearer, "fist", 4, then_s=2)
    held = rig.chip.pulses()[2]
    wearer.make(opener)
    assert held < 2400 and rig.run(0.8, lambda: rig.chip.pulses()[2] < held - 50)


@pytest.mark.parametrize(
    ("mode", "opener"),
    [("pattern, latched", "paper"), ("one site, latched", "fist"), ("direct, velocity", "paper"),
     ("one site, velocity", "fist")],
)  # fmt: skip
def test_a_flat_battery_lets_the_hand_open_and_takes_no_new_grip(model, mode, opener):
    rig, wearer, panel = running(model, mode)
    panel.object = False
    contract(rig, wearer, "fist", 2, then_s=1)
    panel.used = 1
    # Friction keeps a closed hand drawing current, and a reading under load counts for little.
    assert rig.run(90, lambda: rig.core.actuator.power.flat) and rig.core.hand.state.holding
    contract(rig, wearer, opener, 2.5, then_s=2)
    assert not rig.core.hand.state.holding
    wearer.make("fist")
    assert rig.run(2, lambda: rig.core.hand.state.holding) is None


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["pattern", "direct, latched", "one site, velocity"])
def test_the_ten_rules_hold_with_a_monitor_that_lies_sticks_or_vanishes(model, mode):
    trials = MonitorTrials(model, mode, len(mode))
    while trials.rig.now < 60 or len(set(trials.lies)) < 8 or not trials.tried.total():
        assert trials.rig.now < 600
        trials.play()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "off"),
    [
        ("grasp-object", {"power.grasp": "false"}),
        ("grasp-no-monitor", {"power.stall_warn_s": None}),
        ("grasp-no-monitor", {"power.ease_degrees": "0"}),
        ("supply-off", {"power.monitor": None}),
        ("battery-low", {"power.battery": None}),
    ],
)
def test_each_scenario_fails_with_its_feature_off(name, off):
    scenario = load_scenario(SHIPPED / f"{name}.yaml")
    without = scenario.model_copy(update={"settings": scenario.settings | off})
    results = run_scenarios([scenario, without], Hardware(simulated_clock=True))
    assert [result.outcome for result in results] == ["pass", "FAIL"]


def test_a_hand_with_no_monitor_imports_none_of_this():
    code = "import sys, emghand.daemon.launch; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "emghand.daemon.actuator" in loaded
    ours = ("emghand.power", "emghand.daemon.power", "emghand.hand.ina", "emghand.hand.signals")
    assert not [name for name in loaded if name.startswith(ours)]


@pytest.mark.slow
def test_the_real_daemon_shows_the_battery_and_sounds_the_buzzer(rig, emghand):
    rig.config.write_text("power: {monitor: ina260, battery: lipo, cells: 2}\ngpio: {buzzer: 5}")
    root = Path(__file__).resolve().parents[2]
    rig.start(env={"PYTHONPATH": f"{root}/tests/daemon/fake_pi:{root}", "PINS": str(rig.folder)})
    rig.wait_for_state("running")
    rig.wait_for(lambda: (rig.daemon.status()["power"] or {}).get("battery"), "a charge")
    assert "battery about 7" in emghand("status", *rig.arguments).stdout
    with Client(rig.socket) as client:
        with pytest.raises(InputError, match="done or failed"):
            client.ask("signal", name=["done"])
        rig.wait_for(lambda: client.ask("signal", name="done") and (rig.folder / "5").read_text() == "1", "a beep")
    rig.config.write_text("power: {monitor: ina226}\ngpio: {buzzer: 5}")
    with pytest.raises(InputError, match=r"power\.monitor cannot change"):
        ask(rig.socket, "reload")
    rig.stop()
    assert (rig.folder / "5").read_text() == "0"
