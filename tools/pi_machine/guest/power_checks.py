"""The current monitor, read by the installed service through the kernel's I2C."""

from doing import arduino, close_the_hand, edit_settings, pose, run, status, wait_for, wait_for_state
from parts import PARTS, pulses

OUR_SET_UP = 0x6427  # 16 readings of 1.1 ms and 0.14 ms, worked out by hand from the INA260's register map


def supply(millivolts: int, milliamps: int) -> None:
    (PARTS / "milliamps").write_text(str(milliamps))
    (PARTS / "millivolts").write_text(str(millivolts))


def warnings() -> list[str]:
    return [warning["code"] for warning in status().get("warnings", ())]


def restart_with(old: str, new: str) -> None:
    edit_settings(old, new)
    run("sudo systemctl restart emghand")
    wait_for_state("running")


def a_monitor_is_read_through_the_kernel_and_losing_it_keeps_the_grip() -> None:
    wait_for(lambda: arduino().resting, "a relaxed arm")
    supply(7800, 120)
    (PARTS / "monitor_fitted").write_text("1")
    try:
        assert "An INA260 answers at 0x41" in " ".join(run("emghand doctor --no-flex", None).split())
        restart_with("monitor: null", "monitor: ina260")
        wait_for(lambda: status().get("power"), "a reading")
        assert (status()["power"]["volts"], status()["power"]["amps"]) == (7.8, 0.12)
        assert int((PARTS / "monitor_config").read_text()) == OUR_SET_UP
        supply(0, 0)
        wait_for(lambda: "supply_off" in warnings() and not any(pulses()), "the pulses to end with the supply")
        supply(7800, 120)
        wait_for(lambda: "supply_off" not in warnings(), "the supply to be seen again")
        close_the_hand()
        (PARTS / "monitor_fitted").write_text("0")
        wait_for(lambda: "monitor_lost" in warnings(), "the warning")
        assert (pose(), status()["state"]) == ("fist", "running")
    finally:
        (PARTS / "monitor_fitted").write_text("0")
    wait_for(lambda: arduino().resting, "a relaxed arm")
    restart_with("monitor: ina260", "monitor: null")
