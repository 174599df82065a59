import numpy as np
import pytest

from emghand.config.hand import HandSettings, ServoSettings
from emghand.config.loading import load_settings
from emghand.drivers.pca9685 import Pca9685
from emghand.errors import InputError
from emghand.hand.emulator import EmulatedChip
from emghand.hand.output import Command, Output

SERVOS = {str(channel): ServoSettings(channel=channel) for channel in range(16)}
TICK_US = 4.88


def board_on(chip):
    board = Pca9685(chip, HandSettings())
    board.start()
    return board


def test_every_angle_reaches_the_registers_within_half_a_tick_and_inside_the_limits():
    board = board_on(chip := EmulatedChip())
    for servo in (SERVOS["3"], ServoSettings(channel=3, min_angle=90, max_angle=100, reverse=True)):
        low, high = servo.pulse_limits
        for angle in np.linspace(servo.min_angle, servo.max_angle, 900):
            board.write({"a": angle}, {"a": servo})
            exact, pulse = servo.pulse_us(angle), chip.pulses()[3]
            at_an_end = min(exact - low, high - exact) < TICK_US
            assert low <= pulse <= high and abs(pulse - exact) <= TICK_US / (1 if at_an_end else 1.999)


def test_only_changes_are_written():
    board = board_on(chip := EmulatedChip())
    for angles in ({"0": 40, "2": 90}, {"0": 40, "2": 90.01}, {"0": 40, "2": 91}):
        board.write(angles, SERVOS)
    assert chip.pulse_writes == 3


def test_neighbouring_channels_go_in_one_transfer():
    board = board_on(chip := EmulatedChip())
    board.write(angles := {"15": 9, "2": 90, "0": 45, "1": 63, "14": 171, "7": 135}, SERVOS)
    assert chip.pulse_writes == 3
    assert chip.pulses() == pytest.approx([500 + angles[n] / 0.09 if n in angles else 0 for n in SERVOS], abs=2.5)


def test_pulses_outlive_a_process_and_a_start_clears_them(tmp_path):
    log = tmp_path / "pulses.csv"
    board_on(EmulatedChip(log)).write({"5": 90}, SERVOS)
    chip = EmulatedChip(log)
    assert chip.pulses()[5] == pytest.approx(1498.16)
    board_on(chip)
    assert [line.split(",")[1:] for line in log.read_text().split()] == [
        ["channel", "pulse_us"],
        ["5", "1498"],
        ["5", "0"],
    ]


def test_a_write_that_was_under_way_makes_no_pulse_after_a_stop_from_outside():
    board = board_on(chip := EmulatedChip())
    board.write({"0": 90}, SERVOS)
    assert Pca9685(chip, HandSettings()).off(lock=True)
    board.write({"0": 95}, SERVOS)
    assert not any(chip.pulses()) and board.was_reset()


def test_the_all_call_address_is_refused():
    with pytest.raises(InputError, match=r"hand\.address: 0x70 is the all-call"):
        load_settings(None, ["hand.address=0x70"])


def test_the_log_never_overwrites_another_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="already holds something else"):
        EmulatedChip(tmp_path / "notes")


def test_output_rides_out_bus_errors_and_brown_outs():
    output = Output(Pca9685(chip := EmulatedChip(), HandSettings()))
    chip.set_failing(True)
    output.submit(Command({"0": 90}, SERVOS))
    output.service(0)
    assert "121" in output.error and not output.settled and not output.written(SERVOS)
    chip.set_failing(False)
    output.service(1)
    assert output.settled and chip.pulses()[0] == pytest.approx(1498.16) and output.written(SERVOS) == {"0": 90}
    chip.brown_out()
    output.service(2)
    assert (output.resets, chip.pulses()[0]) == (1, 0)
    output.submit(Command({"0": 90}, SERVOS, resets_seen=1))
    output.service(3)
    assert chip.pulses()[0] == pytest.approx(1498.16)


def test_off_is_claimed_only_once_the_driver_has_taken_it():
    output = Output(Pca9685(chip := EmulatedChip(), HandSettings()))
    output.submit(Command({"0": 90}, SERVOS))
    output.service(0)
    chip.set_failing(True)
    output.submit(Command({}, SERVOS))
    output.service(1)
    assert output.pulsing
    chip.set_failing(False)
    output.service(2)
    assert not output.pulsing and output.written(SERVOS) == {"0": 90}


def test_a_stop_that_the_loop_has_not_seen_keeps_every_pulse_back():
    output = Output(Pca9685(chip := EmulatedChip(), HandSettings()))
    output.stopped = lambda: True
    output.submit(Command({"0": 90}, SERVOS))
    output.service(0)
    assert chip.pulse_writes == 0
