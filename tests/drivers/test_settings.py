import re

import pytest

from emghand.bench.other_servos import ON_PINS
from emghand.config.document import parse_document
from emghand.config.loading import load_settings, settings_from
from emghand.errors import InputError
from emghand.fitting.presets import preset
from emghand.link import port
from tests.daemon.rigs import running

MOTOR = "motors: [{id: 1, open: 0, closed: 500}]"


def settings_of(text):
    return settings_from(parse_document(text, "a.yaml"))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("hand: {driver: board}", "servos.thumb.pin: this key is required, since hand.driver is board"),
        ("servos: {thumb: {pin: 2}}", "servos.thumb.channel: this key is required"),
        ("hand: {driver: board}\nservos: {thumb: {pin: 2}, index: {pin: 2}}", "thumb is on pin 2 too"),
        ("hand: {driver: board}\nservos: {thumb: {pin: 13}}", "less than or equal to 12"),
        (f"hand: {{driver: feetech}}\nservos: {{thumb: {{{MOTOR}}}}}", "hand.port: name the servo bus's own adapter"),
        (f"hand: {{driver: feetech, port: a}}\nservos: {{thumb: {{{MOTOR}}}, ring: {{{MOTOR}}}}}", "has the id 1 too"),
        ("servos: {thumb: {channel: 0, max_angle: 270}}", "`travel: 270`"),
        ("poses: {fist: {thumb: 270}}", "`travel: 270`"),
    ],
)
def test_wrong_wiring_is_refused_with_the_next_step(text, says):
    with pytest.raises(InputError, match=re.escape(says)):
        settings_of(text)


def test_the_board_takes_six_servos_and_no_more():
    with pytest.raises(InputError, match="at most 6"):
        load_settings(None, [*ON_PINS, "servos.wrist.pin=9", "poses.rest.wrist=90"])


@pytest.mark.parametrize(("reverse", "pulse"), [(False, 2278), (True, 722)])
def test_a_servo_of_270_degrees_gets_its_own_degrees(model, reverse, pulse):
    wide = ["servos.index.travel=270", "servos.index.max_angle=270", f"servos.index.reverse={reverse}"]
    rig, wearer = running(model, *wide, "poses.fist.index=240")
    wearer.make("fist")
    rig.run(1.5)
    assert rig.chip.pulses()[1] == pytest.approx(pulse, abs=3)


@pytest.mark.parametrize(
    ("hand", "driver", "ends"),
    [
        ("inmoov", "board", dict.fromkeys(["thumb", "index", "middle", "ring", "pinky", "wrist"], (0, 180))),
        ("hackberry", "board", {"thumb": (40, 126), "index": (40, 157), "fingers": (60, 115)}),
        ("amazinghand", "feetech", dict.fromkeys(["thumb", "index", "middle", "ring"], (0, 180))),
    ],
)
def test_a_preset_starts_well_inside_its_makers_ends_and_has_the_usual_grips(hand, driver, ends):
    settings = settings_of(text := preset(hand))
    assert settings.hand.driver == driver and list(settings.servos) == list(ends) and "# docs/control.md" in text
    for name, (low, high) in ends.items():
        servo, margin = settings.servos[name], 0.15 * (high - low)
        assert low + margin <= servo.min_angle and servo.max_angle <= high - margin
    assert {"fist", "paper", "okay", "power", "pinch", "key"} <= set(settings.poses)


def test_config_init_writes_a_preset_and_points_to_calibrate(emghand, tmp_path):
    assert "emghand calibrate" in emghand("config", "init", "--hand", "AmazingHand", tmp_path / "a.yaml").stdout
    assert [motor.id for motor in load_settings(tmp_path / "a.yaml").servos["thumb"].motors] == [7, 8]


def test_auto_never_takes_the_servo_bus_for_the_sensor_board(tmp_path, monkeypatch):
    monkeypatch.setattr(port, "USUAL_PORTS", (f"{tmp_path}/emghand", f"{tmp_path}/tty*"))
    (bus := tmp_path / "ttyUSB0").touch()
    (tmp_path / "emghand").symlink_to(bus)  # udev gives that name to any CH340
    with pytest.raises(port.PortError, match="No serial port"):
        port.find_port("auto", bus=str(bus))
    (tmp_path / "ttyUSB1").touch()
    assert port.find_port("auto", bus=str(bus)) == f"{tmp_path}/ttyUSB1"
    bus.rename(tmp_path / "ttyUSB2")
    with pytest.raises(port.PortError, match="another name"):
        port.find_port("auto", bus=str(bus))
