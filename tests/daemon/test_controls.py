"""The socket, signals, pins and systemd, on the real daemon."""

import contextlib
import json
import random
import signal
import socket
import time
from pathlib import Path

import pytest

from emghand.config.loading import SettingsSource
from emghand.errors import InputError
from emghand.ipc.client import Client, ask
from emghand.ipc.stopping import salvage_settings


def grip(rig):
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")


def test_status_stop_and_resume_from_the_command_line(rig, emghand):
    assert "No daemon" in emghand("status", *rig.arguments, status=1).stderr
    rig.start()
    grip(rig)
    assert rig.socket.stat().st_mode & 0o777 == 0o660
    status = json.loads(emghand("status", "--json", *rig.arguments).stdout)
    assert (status["state"], status["gesture"], status["fault"]) == ("running", "fist", None)
    assert status["signal_quality"] == ["ok"] * 3
    assert status["latency_ms"]["p50"] > 0 and status["counters"]["samples"] > 0
    assert "fist, pulses on" in emghand("status", *rig.arguments).stdout
    rig.config.write_text("half: [edited")
    emghand("stop", *rig.arguments)
    assert not any(rig.chip.pulses())
    rig.wearer.make("rest")
    emghand("resume", *rig.arguments)
    rig.wait_for_state("running")


def test_release_after_kill_9_with_broken_settings_and_a_stop_outlasts_a_crash(rig, emghand):
    rig.start()
    grip(rig)
    rig.stop(signal.SIGKILL)
    assert any(rig.chip.pulses())
    (broken := rig.folder / "broken.yaml").write_text("hand:\n  driver: emulated\n log: pulses.csv\n\t[\nsocket: s\n")
    emghand("release", "--config", broken)
    assert not any(rig.chip.pulses())
    rig.start()
    rig.wait_for(rig.daemon.status, "the daemon")
    ask(rig.socket, "stop")
    rig.wait_for(Path(f"{rig.socket}.stopped").exists, "the mark")
    rig.stop(signal.SIGKILL)
    rig.start()
    rig.wait_for_state("stopped")


def test_salvage_keeps_what_says_where_the_hand_is(tmp_path):
    (tmp_path / "a.yaml").write_text("hand: {address: 0x41, drivr: x}\n# address: 0x50\ngpio:\n  grip: 99\n")
    settings = salvage_settings(SettingsSource(tmp_path / "a.yaml", ("nonsense=1", "daemon.socket=/x")))
    assert (settings.hand.address, settings.gpio.grip, settings.daemon.socket) == (0x41, None, Path("/x"))


def test_sighup_takes_good_edits_and_refuses_bad_ones_without_losing_a_step(rig):
    rig.start()
    grip(rig)
    edits = [
        ("control: {rest_treshold: 5}", "'rest_threshold'"),
        ("poses: {fist: {}}", "no pose"),
        ("hand: {address: 0x41}", "hand.address cannot change"),
        ("control: {rest_threshold: 900}", "Reloaded"),
    ]
    for text, logged in edits:
        assert rig.at_pose("fist")
        rig.config.write_text(text)
        rig.daemon.process.send_signal(signal.SIGHUP)
        rig.wait_for(lambda logged=logged: logged in rig.daemon.log, logged)
    rig.wait_for(lambda: rig.at_pose("rest"), "the new threshold to act")
    steps = [round(1000 * float(row["time_s"])) for row in rig.decisions()]
    assert steps == list(range(steps[0], steps[-1] + 1, 30))


def test_with_wait_it_streams_without_a_model_and_runs_once_given_one(rig):
    rig.model.rename(aside := rig.folder / "aside")
    rig.start("--wait")
    rig.wait_for_state("fault")
    with Client(rig.socket) as client:
        assert client.ask("stream")["fault_code"] == "no_model"
        rig.wait_for(lambda: (client.event(1) or {}).get("type") == "samples", "samples")
        aside.rename(rig.model)
        client.ask("reload")
        rig.wait_for(lambda: (client.event(1) or {}).get("type") == "decision", "a decision")
    grip(rig)


def test_a_jog_ends_with_its_connection(rig):
    rig.start()
    rig.wait_for_state("running")
    with Client(rig.socket) as client:
        for angles in ({"index": float("nan")}, {"toe": 3}, {"index": "9"}, [1], {"index": 181}):
            with pytest.raises(InputError, match="from 0 to the servo's travel"):
                client.ask("jog", angles=angles)
        rig.wait_for(lambda: client.ask("jog", angles={"index": 50})["angles"]["index"] == 50, "the jog")
    rig.wait_for(lambda: rig.at_pose("rest"), "the wearer to be back in charge")


def test_fuzzing_floods_and_readers_that_never_read_do_not_disturb_it(rig):
    rig.start()
    grip(rig)
    chance = random.Random(0)
    pieces = [
        b"{",
        b"}",
        b"[" * 3000,
        b'"command"',
        b":",
        b'"jog"',
        b'"angles"',
        b",",
        b"1e999",
        b"\n",
        b"\xff",
        b"null",
    ]
    with contextlib.ExitStack() as stack:
        for number in range(300):
            peer = socket.socket(socket.AF_UNIX)
            peer.connect(str(rig.socket))
            peer.setblocking(False)
            data = [
                b"".join(chance.choices(pieces, k=30)),
                chance.randbytes(9000),
                b"x" * 100_000,
                json.dumps({"command": chance.choice([None, 5, [], {}, "jog"]), "angles": [{}]}).encode() + b"\n",
                b'{"command":"stream"}\n' * (500 if number < 10 else 1),
            ][number % 5]
            with contextlib.suppress(OSError):
                peer.send(data)
            stack.enter_context(peer) if number % 2 else peer.close()
            time.sleep(0.004)
        status = rig.daemon.status()
        assert (status["state"], status["gesture"], status["counters"]["faults"]) == ("running", "fist", 0)
        assert ask(rig.socket, "stop")["state"] == "stopped"
    assert rig.stop() == 0


@pytest.mark.slow
def test_a_fault_leaves_a_capture_that_replays_and_old_ones_go(rig, emghand):
    (faults := rig.folder / "faults").mkdir()
    for number in range(25):
        (faults / f"fault-2999{number:04}-000000-old.csv.gz").touch()
    rig.start()
    grip(rig)
    rig.wait_for(lambda: len(rig.decisions()) > 50, "more than a second of signal")
    rig.arduino.board.inject("silence")
    rig.wait_for(lambda: len(list(faults.glob("fault-*"))) == 20, "the capture")
    (capture,) = faults.glob("*-silent.csv.gz")
    assert "fist" in emghand("replay", capture, "--model", rig.model).stdout


@pytest.mark.slow
def test_systemd_hears_ready_status_and_a_watchdog_that_the_loop_feeds(rig):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(rig.folder / "notify"))
        manager.settimeout(20)

        def hear(wanted):
            while wanted not in manager.recv(4096).decode():
                pass

        rig.start(
            module="emghand.bench.breakable_daemon",
            env={"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "800000"},
        )
        assert manager.recv(4096).startswith(b"READY=1\nSTATUS=")
        for message in ("STATUS=running", "WATCHDOG=1", "WATCHDOG=1"):
            hear(message)
        rig.daemon.process.send_signal(signal.SIGUSR1)
        manager.settimeout(1.5)
        with pytest.raises(TimeoutError):
            for _ in range(4):
                hear("WATCHDOG=1")
        manager.settimeout(20)
        hear("STATUS=fault: ")
        rig.daemon.process.terminate()
        hear("STOPPING=1")


def test_the_pins(rig):
    def levels(**wanted):
        pins = {"led": 5, "oe": 6, "grip": 21}
        rig.wait_for(lambda: all((rig.folder / str(pins[n])).read_text() == str(v) for n, v in wanted.items()), wanted)

    rig.config.write_text("gpio: {stop_button: 4, status_led: 5, output_enable: 6, grip: 21}")
    paths = f"{Path(__file__).with_name('fake_pi')}:{Path(__file__).resolve().parents[2]}"
    rig.start(env={"PYTHONPATH": paths, "PINS": str(rig.folder)})
    grip(rig)
    levels(led=1, oe=0, grip=1)
    (rig.folder / "4").write_text("0")
    levels(led=0, oe=1, grip=0)
    rig.wait_for(lambda: not any(rig.chip.pulses()), "pulses off")
    with pytest.raises(InputError, match="button is down"):
        ask(rig.socket, "resume")
    (rig.folder / "4").write_text("1")
    rig.wearer.make("rest")
    ask(rig.socket, "resume")
    levels(led=1, oe=0, grip=0)
    rig.stop()
    levels(led=0, oe=1, grip=0)
