"""Runs inside the emulated machine, as root, once for each boot. Commands are given as the ordinary user `pi`."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
import traceback
import urllib.request
from collections.abc import Callable
from pathlib import Path

import page_checks
import power_checks
from doing import (
    BUTTON,
    GRIPS,
    MODEL,
    OE,
    SETTINGS,
    SHARED,
    arduino,
    as_pi,
    close_the_hand,
    edit_settings,
    follow_prompts,
    journal,
    pose,
    run,
    status,
    unit,
    wait_for,
    wait_for_state,
)
from parts import pin_is_high, press, pulses

Check = Callable[[], str | None]  # it may return a measured fact


def the_installer_starts_the_service() -> None:
    shutil.copytree(SHARED / "new", "/home/pi/emghand")
    run("cd emghand && sudo deploy/install.sh")
    assert (unit("ActiveState"), unit("NRestarts")) == ("active", "0")
    assert {"emghand", "dialout", "i2c", "gpio"} <= set(run("id -nG").split())


def the_service_install_has_no_plots_and_says_how_to_add_them() -> None:
    Path("/home/pi/tiny.csv").write_text("time_s,ch1\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(200)))
    assert 'sudo /opt/emghand/venv/bin/pip install ".[plots]"' in run("emghand inspect tiny.csv --plot a.png", 2)


def a_missing_or_forbidden_bus_is_named() -> None:
    assert re.search("/dev/i2c-7.*raspi-config.*/dev/i2c-1", run("emghand release --set hand.i2c_bus=7", 1))
    assert re.search("may not open.*/dev/i2c-1.*usermod", run("cd / && emghand release", 1, "nobody"))


def it_starts_at_boot_and_reads_the_board_with_no_model() -> None:
    arduino()
    wait_for(lambda: status().get("fault_code") == "no_model" and status()["rate_hz"], "samples, and no_model")
    assert (status()["port"], status()["servo_board"], unit("NRestarts")) == ("/dev/emghand", "ok", "0")
    assert not any(pulses())
    assert arduino().sent_to_bootloader == b""


def it_runs_in_its_sandbox_and_takes_real_time_priority_itself() -> None:
    process = Path("/proc", unit("MainPID"))
    assert re.search(r"(?s)CapEff:\s0+\n.*NoNewPrivs:\s1.*Seccomp:\s2", (process / "status").read_text())
    assert process.owner() == "emghand"
    assert unit("CPUSchedulingPolicy") == str(os.SCHED_OTHER)
    for thread in (process / "task").iterdir():
        assert os.sched_getscheduler(int(thread.name)) == os.SCHED_RR, (thread / "comm").read_text()


def doctor_finds_only_that_there_is_no_model_yet() -> None:
    said = follow_prompts("emghand doctor")
    assert "The PCA9685 answers at 0x40" in said and re.search(r"warn +model", said)


def the_demo_runs() -> None:
    assert "taken fist" in run("emghand demo --seconds 4")


def record_train_and_reload_give_a_running_hand() -> None:
    follow_prompts("emghand record --rounds 3 --grips-only --output first.csv")
    run(f"emghand train first.csv --output {MODEL}")
    run("sudo systemctl reload emghand")
    wait_for(lambda: pose() == "rest", "the rest pose")
    assert re.search(r"state +running", run("emghand status"))


def each_grip_reaches_the_chips_registers() -> None:
    arduino()
    wait_for_state("running")
    for grip in GRIPS:
        arduino().play(f"test-{grip}-0")
        seen: set[str | None] = set()
        wait_for(lambda seen=seen: seen.add(pose()) or arduino().resting, "the attempt to end")  # type: ignore[misc]
        assert seen - {None, "rest"} == {grip}, f"{grip} gave {seen}"
        wait_for(lambda: pose() == "rest", "the rest pose", 5)
    assert status()["counters"]["lost_samples"] == 0


def the_page_is_served_and_its_stop_ends_the_pulses() -> None:
    with subprocess.Popen(as_pi("exec emghand web"), cwd="/home/pi", stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(iter(server.stdout or ())).split()[-1]
            assert b"STOP" in urllib.request.urlopen(address).read()
            assert json.load(urllib.request.urlopen(f"{address}api/overview"))["has_model"]
            wait_for_state("running")
            arduino().play("long-fist")
            wait_for(lambda: pose() == "fist", "a fist")
            request = urllib.request.Request(f"{address}api/stop", b"{}", {"Content-Type": "application/json"})
            assert urllib.request.urlopen(request).status == 200
            assert not any(pulses())
        finally:
            server.terminate()
    arduino().play("rest")
    run("emghand resume")


def the_stop_button_ends_the_pulses_until_resume_even_across_a_restart() -> None:
    edit_settings("stop_button: null", f"stop_button: {BUTTON}")
    edit_settings("output_enable: null", f"output_enable: {OE}")
    run("sudo systemctl restart emghand")
    close_the_hand()
    press(BUTTON, True)
    wait_for(lambda: not any(pulses()) and pin_is_high(OE), "pulses off and OE lifted", 0.5)
    arduino().play("rest")
    assert "button is down" in run("emghand resume", 2)
    press(BUTTON, False)
    run("sudo systemctl restart emghand")
    time.sleep(4)
    assert status()["state"] == "stopped" and not any(pulses())
    run("emghand resume")
    wait_for_state("running")


def release_beside_the_daemon_asks_for_no_package() -> None:
    close_the_hand()
    assert run("cd / && emghand release") == "The pulses are off.\n"
    assert not any(pulses()) and pin_is_high(OE)
    arduino().play("rest")
    run("emghand resume")


def _signal_in_mid_grip(number: int, within_s: float) -> str:
    close_the_hand()
    pid = status()["pid"]
    os.kill(pid, number)
    seconds = wait_for(lambda: not any(pulses()), "the pulses to end", within_s)
    arduino().play("rest")
    wait_for_state("running")
    assert status()["pid"] != pid
    return f"pulses off after {seconds:.1f} s"


def kill_9_ends_the_pulses_and_it_restarts() -> str:
    return _signal_in_mid_grip(signal.SIGKILL, 3)


def sigstop_ends_the_pulses_and_it_restarts() -> str:
    return _signal_in_mid_grip(signal.SIGSTOP, 6)


def an_unplug_eases_the_hand_open_and_a_replug_resumes() -> None:
    close_the_hand()
    arduino().unplug()
    wait_for(lambda: status()["fault_code"] == "port_unplugged", "the fault", 2)
    assert pose() == "fist"
    wait_for(lambda: not any(pulses()) and pin_is_high(OE), "pulses off", 10)
    arduino().play("rest")
    run("sudo udevadm control --stop-exec-queue")  # a slow udev, so that the daemon is sure to get there first
    arduino().plug_in()
    wait_for(Path("/dev/ttyACM0").exists, "the device")
    time.sleep(1)
    run("sudo udevadm control --start-exec-queue")
    wait_for_state("running")
    assert journal("EMGHAND_FAULT=port_unplugged") and not journal("EMGHAND_FAULT=port_denied")


def a_crash_loop_trips_the_start_limit_and_status_points_to_the_journal() -> None:
    edit_settings("i2c_bus: 1 ", "i2c_bus: 7 ")
    run("sudo systemctl restart emghand", None)
    assert "journalctl -u emghand" in run("emghand status", 1)
    wait_for(lambda: unit("ActiveState") == "failed", "the start limit", 900, every_s=2)
    assert re.search(r"(?s)/dev/i2c-7.*repeated too quickly", journal("-u", "emghand"))
    edit_settings("i2c_bus: 7 ", "i2c_bus: 1 ")
    run("sudo systemctl reset-failed emghand; sudo systemctl start emghand")
    assert unit("ActiveState") == "active"


def a_stop_holds_until_the_power_goes() -> None:
    run("emghand stop")
    assert status()["state"] == "stopped"


def after_a_reboot_it_runs_by_itself() -> None:
    close_the_hand()
    assert unit("NRestarts") == "0"


def uninstall_ends_the_pulses_and_keeps_settings_and_model() -> None:
    before = SETTINGS.read_bytes(), MODEL.read_bytes()
    assert any(pulses())
    run("cd emghand && sudo deploy/install.sh --uninstall")
    assert not any(pulses())
    assert unit("LoadState") == unit("LoadState", "emghand-web") == "not-found" and not status()
    assert not Path("/opt/emghand").exists() and not Path("/usr/local/bin/emghand").is_symlink()
    assert (SETTINGS.read_bytes(), MODEL.read_bytes()) == before


def _upgrade_from(release: str) -> None:
    run("cd emghand && sudo deploy/install.sh --uninstall")
    shutil.rmtree(SETTINGS.parent)
    # 43adb58 installs, and then cannot start on a Pi. Neither is compiled, since it is about to be replaced.
    run(f"sudo PIP_NO_COMPILE=0 {SHARED}/{release}/deploy/install.sh", None)
    assert unit("LoadState") == "loaded"
    edit_settings("hold_s: 3 ", "hold_s: 4 ")
    run(f"cp {SHARED}/{release}.model {MODEL}")
    before = SETTINGS.read_bytes(), MODEL.read_bytes()
    run("cd emghand && sudo deploy/install.sh")
    assert (SETTINGS.read_bytes(), MODEL.read_bytes()) == before
    assert (unit("ActiveState"), unit("UnitFileState", "emghand-web")) == ("active", "enabled")
    wait_for(lambda: set(status().get("gestures", ())) == {"rest", *GRIPS}, "the old model")


def an_upgrade_from_43adb58_keeps_settings_and_model() -> None:
    _upgrade_from("43adb58")


def an_upgrade_from_be6034e_keeps_settings_and_model() -> None:
    _upgrade_from("be6034e")


def a_backup_of_that_hand_restores_onto_a_blank_card() -> None:
    run("emghand backup --output hand.zip && sudo systemctl stop emghand emghand-web")
    run(f"sudo sh -c 'rm -r {SETTINGS.parent}/* /var/lib/emghand/*'")
    run(f"emghand config init {SETTINGS} && chmod g+w {SETTINGS} && sudo systemctl start emghand emghand-web")
    assert status()["gestures"] == []
    run("emghand restore hand.zip")
    assert "hold_s: 4 " in SETTINGS.read_text() and MODEL.read_bytes() == (SHARED / "be6034e.model").read_bytes()
    wait_for(lambda: set(status().get("gestures", ())) == {"rest", *GRIPS}, "the restored model")


def the_sandbox_lets_it_look_for_a_radio() -> None:
    """The machine has no BlueZ, so this gets as far as asking for it."""
    before = SETTINGS.read_text()
    SETTINGS.write_text(re.sub(r"port: \S+", "port: ble:Myo", before, count=1))
    try:
        run("sudo systemctl restart emghand")
        wait_for(lambda: status().get("fault_code") == "radio_off", "the search", 200)
        assert "install bluez" in status()["fault"] and unit("NRestarts") == "0"
    finally:
        SETTINGS.write_text(before)
        run("sudo systemctl restart emghand")


BOOTS: dict[str, list[Check]] = {
    "install": [
        the_installer_starts_the_service,
        the_service_install_has_no_plots_and_says_how_to_add_them,
        a_missing_or_forbidden_bus_is_named,
        page_checks.the_page_is_a_sandboxed_service_on_loopback_alone,
        a_crash_loop_trips_the_start_limit_and_status_points_to_the_journal,
    ],
    "wear": [
        it_starts_at_boot_and_reads_the_board_with_no_model,
        it_runs_in_its_sandbox_and_takes_real_time_priority_itself,
        doctor_finds_only_that_there_is_no_model_yet,
        the_demo_runs,
        record_train_and_reload_give_a_running_hand,
        each_grip_reaches_the_chips_registers,
        the_page_is_served_and_its_stop_ends_the_pulses,
        the_stop_button_ends_the_pulses_until_resume_even_across_a_restart,
        release_beside_the_daemon_asks_for_no_package,
        kill_9_ends_the_pulses_and_it_restarts,
        sigstop_ends_the_pulses_and_it_restarts,
        an_unplug_eases_the_hand_open_and_a_replug_resumes,
        page_checks.pairing_opens_the_page_to_that_phone_and_logs_no_secret,
        page_checks.the_phone_saves_a_setting_and_stops_the_hand,
        page_checks.a_long_press_of_the_button_refits_the_running_hand,
        power_checks.a_monitor_is_read_through_the_kernel_and_losing_it_keeps_the_grip,
        a_stop_holds_until_the_power_goes,
    ],
    "reboot": [
        after_a_reboot_it_runs_by_itself,
        page_checks.the_page_answers_and_the_pairing_lasts_until_it_is_revoked,
        uninstall_ends_the_pulses_and_keeps_settings_and_model,
    ],
    "upgrade": [
        an_upgrade_from_be6034e_keeps_settings_and_model,
        a_backup_of_that_hand_restores_onto_a_blank_card,
        the_sandbox_lets_it_look_for_a_radio,
    ],
    "upgraded": [each_grip_reaches_the_chips_registers, page_checks.the_page_is_a_sandboxed_service_on_loopback_alone],
    "oldest": [an_upgrade_from_43adb58_keeps_settings_and_model],
}


def main() -> None:
    boot = (SHARED / "boot").read_text()
    with (SHARED / "results").open("a", buffering=1) as results:
        for check in BOOTS[boot]:
            name = check.__name__.replace("_", " ")
            try:
                fact = check()
            except Exception as error:
                traceback.print_exc()
                print(f"FAIL  {boot}: {name}: {' '.join(repr(error).split())[:900]}", file=results)
            else:
                print(f"pass  {boot}: {name}" + (f" ({fact})" if fact else ""), file=results)
        print(journal("-u", "emghand", "-u", "emghand-web"), flush=True)
        print("done", file=results)


if __name__ == "__main__":
    main()
