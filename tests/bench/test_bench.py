import subprocess
import sys
from xml.etree import ElementTree

import pytest
import serial

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.scenario import SHIPPED, load_scenario
from emghand.bench.sketch import FramedSketch, sketch_for
from emghand.bench.wearer import Wearer
from emghand.errors import InputError

NEED_A_PROCESS = [
    "grips", "grips-raw-text", "link-held", "self-corrupt-model", "self-corrupt-reload", "self-disk-full",
    "self-exception", "self-second-daemon", "servo-sweep",
]  # fmt: skip
# The simulated clock has these too, but it only imitates their ports and signals.
BETTER_WITH_ONE = ["link-absent", "link-backlog", "link-unplugged", "self-hung-loop", "self-killed", "stop"]
WITH_A_BODY = ["grasp-object", "grasp-no-monitor", "supply-off", "battery-low"]


@pytest.mark.slow
def test_every_shipped_scenario_that_can_passes_on_the_simulated_clock(emghand):
    names = {path.stem for path in SHIPPED.iterdir()} - set(NEED_A_PROCESS)
    assert f"{len(names)} pass and 0 fail; 0 do not" in emghand("bench", *names, "--simulated-clock").stdout


@pytest.mark.slow
@pytest.mark.parametrize("names", [NEED_A_PROCESS, BETTER_WITH_ONE, WITH_A_BODY])
def test_the_others_pass_on_the_real_daemon(emghand, names):
    assert f"{len(names)} pass and 0 fail; 0 do not apply" in emghand("bench", *names, "--slack", 6).stdout


@pytest.mark.slow
def test_an_unmet_expectation_fails_in_the_table_and_in_junit(emghand, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "name: <wrong> & pose\nsteps:\n- {at: 1, make: fist, expect: {pose: paper}, within: 1}"
    )
    (tmp_path / "b.yaml").write_text("name: b\nsteps:\n- {at: 1, make: fist, keep: {gesture: rest}, lasting: 9}")
    shown = emghand("bench", tmp_path, "--junit", tmp_path / "out.xml", "--simulated-clock", status=1).stdout
    assert "step 1: after 1 s, the servos are at" in shown
    assert "gesture is fist, not rest" in shown
    suite = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert (suite.get("failures"), suite[0].get("name"), suite[0][0].tag) == ("2", "<wrong> & pose", "failure")


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{expect: {stat: fault}}", r"a.yaml:3: .*'state'"),
        ("{inject: silense, expect: {state: fault}}", "nearest is 'silence'"),
        ("{expect: {}}", "checks nothing"),
        ("{inject: object, expect: {gripping: true}}", "needs a simulated body"),
        ("{make: fist}", "could never fail"),
    ],
)
def test_a_scenario_with_a_slip_is_refused(tmp_path, step, message):
    (tmp_path / "a.yaml").write_text(f"name: a\nsteps:\n- {step}\n")
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "a.yaml")


@pytest.mark.slow
def test_the_real_board_route_uses_the_users_own_settings(emghand, tmp_path):
    """Those settings name a mock port and an emulated chip here."""
    wearer = Wearer()
    config = {"servos": {"thumb": {"channel": 0}, "index": {"channel": 1, "max_angle": 40}}}
    with Rig(tmp_path, config) as rig, MockArduino(rig.port, wearer, FramedSketch(wearer)):
        emghand("bench", "--board", "real", *rig.arguments, input="n\n", status=1)
        assert rig.chip.pulse_writes == 0
        shown = emghand("bench", "--board", "real", "--yes", "--slack", 2, *rig.arguments).stdout
        assert "2 pass and 0 fail" in shown
        assert len(shown.splitlines()) == 3
        assert {",0,1166", ",1,503"} <= {line[line.index(",") :] for line in rig.pulse_log.read_text().split()}
        assert not any(rig.chip.pulses())


@pytest.mark.slow
def test_a_served_port_suits_a_users_own_script(tmp_path):
    command = [sys.executable, "-m", "emghand", "bench", "serve", tmp_path / "port", "--protocol", "text"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline() == b"rest\n"
            with serial.Serial(str(tmp_path / "port"), timeout=120) as port:
                assert port.readline() == b"EMG logger ready\r\n"
                assert len([int(field) for field in port.readline().split(b",")]) == 3
        finally:
            server.terminate()
    assert not (tmp_path / "port").is_symlink()


def test_a_scenario_that_was_named_says_why_it_does_not_apply(emghand):
    assert "it needs the daemon's process" in emghand("bench", "self-exception", "--simulated-clock", status=1).stdout


@pytest.mark.slow
def test_a_sketch_that_states_no_rate_is_told_how_to_get_one(emghand, tmp_path):
    wearer = Wearer()
    with Rig(tmp_path, {}) as rig, MockArduino(rig.port, wearer, sketch_for("text", wearer)):
        shown = emghand("bench", "link-quality", "--board", "real", "--slack", 2, *rig.arguments, status=1).stdout
    assert "detect --save" in shown and "None" not in shown
