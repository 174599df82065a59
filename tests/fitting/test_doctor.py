import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from emghand.bench.arduino import MockArduino
from emghand.bench.board import FAULTS
from emghand.bench.rig import Rig
from emghand.bench.scenario import RIG_FAULTS
from emghand.bench.sketch import FramedSketch
from emghand.bench.stage import EmulatedStage
from emghand.bench.wearer import Wearer
from emghand.control.model import save_model
from emghand.fitting.doctor import examine
from emghand.fitting.machine_checks import check_port_thieves, check_service

NAMED = {
    "railed": "sensor_railed",
    "dead": "sensor_dead",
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


def diagnose(folder, model, fault):
    folder.mkdir()
    wearer = Wearer(model.manifest.signal.kind)
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(Rig(folder))
        save_model(model, rig.model)
        stage = EmulatedStage(rig, stack.enter_context(MockArduino(rig.port, wearer, FramedSketch(wearer))), stack)
        if fault in ("frozen", "disk_full", "brown_out"):
            rig.start()
            rig.wait_for_state("running")
            stage.daemon = rig.daemon
        if fault == "board_reset":
            threading.Timer(1, stage.do, [fault]).start()
        elif fault == "backlog":
            threading.Timer(0.8, stage.set_fault, [fault, True]).start()
            threading.Timer(1.3, stage.set_fault, [fault, False]).start()
        elif fault:
            stage.do(fault) if fault == "brown_out" else stage.set_fault(fault, True, 1 if fault == "clipping" else 2)
        for counter in {"disk_full": ["disk_errors"], "brown_out": ["servo_resets"]}.get(fault, []):
            rig.wait_for(lambda counter=counter: rig.daemon.status()["counters"][counter], counter)
        findings = list(examine(rig.source, lambda prompt: wearer.make(prompt.gesture), 1.5))
    return {finding.code for finding in findings} - {"", "modem_manager", "brltty", "not_running"}


def test_it_names_every_fault_that_the_bench_can_inject(model, raw_model, tmp_path):
    assert {*FAULTS, *RIG_FAULTS} <= set(NAMED)
    cases = [*((model, fault) for fault in [*NAMED, None]), *((raw_model, fault) for fault in RAW)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda n: diagnose(tmp_path / str(n), *cases[n]), range(len(cases)))
    results = [(fault, codes) for (_, fault), codes in zip(cases, found, strict=True)]
    assert [(fault, codes) for fault, codes in results if (NAMED[fault] not in codes if fault else codes)] == []


def test_the_command_reports_each_part_and_fails_on_a_fault(rig, follow):
    rig.start()
    rig.wait_for_state("running")
    done = follow("doctor", "--seconds", 1, "--json")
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
