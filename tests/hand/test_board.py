import pytest

from emghand.config.hand import HandSettings
from emghand.errors import InputError
from emghand.hand.emulator import EmulatedChip
from emghand.hand.output import Output
from emghand.hand.servo_board import ServoBoard


def board_on(chip):
    board = ServoBoard(chip, HandSettings())
    board.set_up()
    return board


def test_every_tick_reaches_the_registers_exactly_through_servokit():
    board = board_on(chip := EmulatedChip())
    for ticks in range(60, 3700):
        board.write({3: ticks})
        assert chip.pulses()[3] == pytest.approx(ticks * 4.88)


def test_only_changes_are_written():
    board = board_on(chip := EmulatedChip())
    for ticks in ({0: 200, 2: 300, 3: 0}, {0: 200, 2: 300, 3: 0}, {0: 200, 2: 301, 3: 0}):
        board.write(ticks)
    assert chip.pulse_writes == 3


def test_neighbouring_channels_go_in_one_transfer():
    board = board_on(chip := EmulatedChip())
    board.write(ticks := {15: 110, 2: 300, 0: 200, 1: 250, 14: 500, 7: 400})
    assert chip.pulse_writes == 3
    assert chip.pulses() == pytest.approx([ticks.get(channel, 0) * 4.88 for channel in range(16)])


def test_pulses_outlive_a_process_and_set_up_clears_them(tmp_path):
    log = tmp_path / "pulses.csv"
    board_on(EmulatedChip(log)).write({5: 307})
    chip = EmulatedChip(log)
    assert chip.pulses()[5] == pytest.approx(1498.16)
    board_on(chip)
    assert [line.split(",")[1:] for line in log.read_text().split()] == [
        ["channel", "pulse_us"],
        ["5", "1498"],
        ["5", "0"],
    ]


def test_the_log_never_overwrites_another_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="already holds something else"):
        EmulatedChip(tmp_path / "notes")


def test_output_rides_out_bus_errors_and_brown_outs():
    output = Output(ServoBoard(chip := EmulatedChip(), HandSettings()))
    chip.set_failing(True)
    output.submit({0: 300}, 0)
    output.service(0)
    assert "121" in output.error and not output.settled
    chip.set_failing(False)
    output.service(1)
    assert output.settled and chip.pulses()[0] == pytest.approx(1464)
    chip.brown_out()
    output.service(2)
    assert (output.resets, chip.pulses()[0]) == (1, 0)
    output.submit({0: 300}, 1)
    output.service(3)
    assert chip.pulses()[0] == pytest.approx(1464)
