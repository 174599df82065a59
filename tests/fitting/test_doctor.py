import contextlib
import json

import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.scenario import RIG_FAULTS
from emghand.bench.scenario_rigs import MockPortRig
from emghand.bench.sensor_board import FAULTS
from emghand.bench.troubles import Motion
from emghand.bench.wearer import Wearer
from emghand.control.model import save_model
from emghand.fitting.doctor.examine import examine
from emghand.fitting.doctor.machine_checks import check_port_thieves, check_service
from emghand.fitting.doctor.servo_noise_check import check_servo_noise

NAMED = {
    "railed": "sensor_railed",
    "dead": "sensor_dead",
    "stuck": "sensor_stuck",
    "hum": "sensor_hum",
    "drift": "rest_drift",
    "noise": "noise",
    "clipping": "clipping",
    "twin": "twin",
    "silence": "silent",
    "garbage": "garbage",
    "lost_frames": "frames_lost",
    "backlog": "backlog",
    "wrong_rate": "wrong_rate",
    "unplugged": "port_absent",
    "port_held": "port_busy",
    "bus_error": "servo_bus",
    "frozen": "no_answer",
    "disk_full": "disk_full",
    "corrupt_model": "bad_model",
    "board_reset": "board_reset",
    "brown_out": "servo_reset",
}
RAW = ["railed", "dead", "hum", "noise", "clipping", "twin", None]


def codes(rig, wearer):
    findings = examine(rig.source, lambda prompt: wearer.make(prompt.gesture), 1.5)
    return {finding.code for finding in findings} - {"", "modem_manager", "brltty", "not_running"}


def test_every_fault_that_the_bench_can_inject_has_a_name():
    assert {*FAULTS, *RIG_FAULTS} <= set(NAMED)


@pytest.mark.parametrize(
    ("kind", "fault"), [*(("envelope", fault) for fault in [*FAULTS, "board_reset", None]), *(("raw", f) for f in RAW)]
)
@pytest.mark.slow
def test_it_names_each_fault_of_the_signal(model, raw_model, simulate, tmp_path, kind, fault):
    port = simulate(wearer := Wearer(kind))
    if fault == "board_reset":
        port.plans = {1: port.board.sketch.reset}
    elif fault == "backlog":
        port.plans = {0.8: lambda: port.board.inject(fault), 1.3: lambda: port.board.clear(fault)}
    elif fault:
        port.board.inject(fault, 1 if fault == "clipping" else 2)
    with Rig(tmp_path) as rig:
        save_model(raw_model if kind == "raw" else model, rig.model)
        found = codes(rig, wearer)
    assert NAMED[fault] in found if fault else not found


@pytest.mark.parametrize("fault", [*RIG_FAULTS, "brown_out"])
@pytest.mark.slow
def test_it_names_each_fault_of_the_rig(rig, fault):
    with contextlib.ExitStack() as stack:
        played = MockPortRig(rig, rig.arduino, stack)
        if fault in ("frozen", "disk_full", "brown_out"):
            rig.start()
            rig.wait_for_state("running")
            played.daemon = rig.daemon
        played.do(fault) if fault == "brown_out" else played.set_fault(fault, True)
        if counter := {"disk_full": "disk_errors", "brown_out": "servo_resets"}.get(fault):
            rig.wait_for(lambda: rig.daemon.status()["counters"][counter], counter)
        assert NAMED[fault] in codes(rig, rig.wearer)


@pytest.mark.slow
def test_the_command_reports_each_part_and_fails_on_a_fault(rig, follow):
    rig.start()
    rig.wait_for_state("running")
    done = follow("doctor", "--seconds", 3, "--json")
    parts = {"settings", "port", "link", "channel 1", "channel 2", "channel 3", "servo board", "model", "service"}
    assert (done.returncode, {finding["part"] for finding in json.loads(done.stdout)}) == (0, parts)
    rig.arduino.board.inject("railed", 3)
    done = follow("doctor", "--seconds", 1, "--no-flex")
    assert done.returncode == 1
    assert "FAIL  channel 3    Channel 3 is stuck at the rail. Press its electrodes" in done.stdout


@pytest.mark.parametrize(("program", "code"), [("ModemManager", "modem_manager"), ("brltty", "brltty")])
def test_programs_that_take_the_port(tmp_path, program, code):
    assert not list(check_port_thieves(tmp_path))
    (tmp_path / "proc/12").mkdir(parents=True)
    (tmp_path / "proc/12/comm").write_text(program + "\n")
    assert [finding.code for finding in check_port_thieves(tmp_path)] == [code]


def test_a_service_that_is_installed_but_down(rig):
    (rig.folder / "etc/systemd/system").mkdir(parents=True)
    (rig.folder / "etc/systemd/system/emghand.service").touch()
    assert next(check_service(rig.settings, None, rig.folder)).code == "not_running"


def test_a_new_service_with_no_model_yet_is_no_failure(rig):
    model = rig.model.rename(rig.folder / "aside")
    rig.start("--wait")
    rig.wait_for_state("fault")
    assert next(check_service(rig.settings, rig.daemon.status())).verdict == "ok"
    model.rename(rig.model)  # there now, but never loaded
    assert next(check_service(rig.settings, rig.daemon.status())).verdict == "FAIL"


@pytest.mark.parametrize("level", [615, 940])
def test_a_stuck_level_is_never_answered_with_more_gain(simulate, tmp_path, level):
    simulate(wearer := Wearer()).board.inject("stuck", 2, level)
    with Rig(tmp_path) as rig:
        (finding,) = (
            f for f in examine(rig.source, lambda prompt: wearer.make(prompt.gesture)) if f.part == "channel 2"
        )
    assert (finding.code, "gain" in finding.text) == ("sensor_stuck", False)


@pytest.mark.parametrize("kind", ["envelope", "raw", "direct"])
def test_each_rest_level_is_compared_with_what_the_controller_expects(model, raw_model, simulate, tmp_path, kind):
    simulate(wearer := Wearer("raw" if kind == "raw" else "envelope")).board.inject("rest_step", 1, 120)
    with Rig(tmp_path, overrides=["control.mode=direct"] * (kind == "direct")) as rig:
        save_model(raw_model if kind == "raw" else model, rig.model)
        findings = examine(rig.source, lambda prompt: wearer.make(prompt.gesture), 1.5)
        assert [finding.part for finding in findings if finding.code == "rest_step"] == ["channel 1"]


@pytest.mark.slow
def test_the_servo_noise_check_moves_the_hand_only_when_asked_and_measures_each_channel(rig, follow):
    rig.arduino.board.motion = Motion(rig.chip.pulses)
    rig.arduino.board.inject("servo_noise", amount=150)
    follow("doctor", "--seconds", 1, "--no-flex")
    assert not rig.chip.pulse_writes
    findings = json.loads(follow("doctor", "--seconds", 1, "--no-flex", "--servo-noise", "--json").stdout)
    rises = [float(f["text"].split()[4].rstrip(",")) for f in findings if f["code"] == "servo_noise"]
    assert (len(rises), all(60 < rise < 160 for rise in rises), any(rig.chip.pulses())) == (3, True, False)
    rig.arduino.board.clear("servo_noise")
    assert [finding.verdict for finding in check_servo_noise(rig.source, lambda prompt: None)] == ["ok"] * 3
