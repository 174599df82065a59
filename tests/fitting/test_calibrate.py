import os
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest

from emghand.config.loading import template
from emghand.daemon.reload import needs_restart
from emghand.errors import InputError
from emghand.fitting.settings_editor import edited

DOWN = "\x1b[B"


def comments(text):
    return [line[line.index("#") :] for line in text.splitlines() if "#" in line]


def test_jogging_sets_a_limit_and_a_pose_and_keeps_the_comments(rig):
    rig.config.write_text(before := "# Made by hand\n" + template())
    rig.arduino.unplug()  # calibrating needs no sensors
    command = [sys.executable, "-m", "emghand", "calibrate", *rig.arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, bufsize=1) as process:
        process.stdin.write(DOWN + "++++\n")
        while abs((rig.angles()["index"] or 0) - 50) > 1:
            assert process.poll() is None
        process.communicate("]+++" + "pp" + "--k" + "sq")
    assert process.returncode == 0
    settings = rig.source.load()
    assert (settings.servos["index"].max_angle, settings.poses["fist"]["index"]) == (50, 50)
    assert settings.poses["paper"] == settings.poses["rest"] | {"index": 40}
    assert comments(rig.config.read_text()) == comments(before)
    assert "address: 0x40" in rig.config.read_text()
    assert not any(rig.chip.pulses())


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# only a comment",
        "```yaml\ncontrol:\u00a0\n  caution: low\n```",
        "serial:\n\tbaud: 9600  # slow\n",
        "poses:\n  1: {}\n  on: {}\n",
    ],
)
def test_any_valid_file_can_be_edited(text):
    result = edited(text, {("poses", "1", "thumb"): 12.0, ("control", "rest_threshold"): 3.5}, Path("a"))
    assert comments(result) == comments(text)
    assert "thumb: 12" in result and "12.0" not in result and "rest_threshold: 3.5" in result
    assert ("finger_gun" in result) == ("poses" not in text)


def test_an_edit_that_is_invalid_or_would_spread_is_refused():
    with pytest.raises(InputError, match="360"):
        edited("", {("poses", "fist", "thumb"): 500}, Path("a"))
    with pytest.raises(InputError, match="alias"):
        edited("poses:\n  a: &a {thumb: 1}\n  b: *a\n", {("poses", "a", "thumb"): 5}, Path("a"))


def calibrating(rig, *arguments, **options):
    command = [sys.executable, "-m", "emghand", "calibrate", *rig.arguments, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)


def test_a_held_key_never_runs_ahead_of_the_servo(rig):
    keyboard, terminal = os.openpty()
    with calibrating(rig, stdin=terminal) as process:
        while termios.tcgetattr(terminal)[3] & termios.ICANON:  # until it takes single keys
            assert process.poll() is None
            time.sleep(0.05)
        os.write(keyboard, b"+" * 25 + b"]sq")
        process.communicate()
    widest = max(int(row.split(",")[2]) for row in rig.pulse_log.read_text().split()[1:] if ",0," in row)
    thumb = rig.source.load().servos["thumb"]
    assert (thumb.max_angle, widest) == (35, pytest.approx(thumb.pulse_us(35), abs=5))


def test_reversing_keeps_the_limits_where_they_are_on_the_hand_and_turns_the_poses_round(rig):
    rig.config.write_text(
        "servos: {thumb: {channel: 0, min_angle: 20, max_angle: 100}}\n"
        "poses: {rest: {thumb: 30}, fist: {thumb: 100}, paper: {thumb: 20}, okay: {}}\n"
    )
    with calibrating(rig, stdin=subprocess.PIPE) as process:
        process.communicate("+r+pgq")
    settings = rig.source.load()
    thumb = settings.servos["thumb"]
    assert thumb.reverse and thumb.pulse_limits == pytest.approx((722, 1611), abs=1)
    pulses = {name: round(thumb.pulse_us(settings.pose(name)["thumb"])) for name in settings.poses}
    assert pulses == {"rest": 1500, "fist": 722, "paper": 1611, "okay": 1500}
    written = [int(row.split(",")[2]) for row in rig.pulse_log.read_text().split()[1:] if not row.endswith(",0")]
    assert (min(written), max(written)) == pytest.approx((722, 889), abs=5)


def test_a_reload_refuses_a_reverse_that_would_move_the_limits(rig):
    rig.config.write_text("servos: {thumb: {channel: 0, max_angle: 100}}")
    before = rig.source.load()
    rig.config.write_text("servos: {thumb: {channel: 0, max_angle: 100, reverse: true}}")
    assert "emghand calibrate" in needs_restart(before, rig.source.load())


def test_it_saves_to_the_file_that_the_daemon_uses_and_names_it(rig):
    rig.start()
    rig.wait_for_state("running")
    (other := rig.folder / "other.yaml").write_text("# not the daemon's\n")
    with calibrating(rig, "--config", other, stdin=subprocess.PIPE, env=os.environ | {"COLUMNS": "300"}) as process:
        assert str(rig.config) in process.communicate("+]sq")[0]
    assert (rig.source.load().servos["thumb"].max_angle, other.read_text()) == (35, "# not the daemon's\n")
