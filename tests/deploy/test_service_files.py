import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
UNITS = ("emghand.service", "emghand-web.service")

pytestmark = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd's tools are not installed")


def install(root, *flags):
    subprocess.run([ROOT / "deploy/install.sh", "--root", root, "--files-only", *flags], check=True)


def files(root):
    found = [path for path in root.rglob("*") if path.is_symlink() or path.is_file()]
    return {str(p.relative_to(root)): p.readlink() if p.is_symlink() else p.read_bytes() for p in found}


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def settings_of(unit):
    return {line for line in (ROOT / "deploy" / unit).read_text().splitlines() if "=" in line and line[0] != "#"}


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_verifies_and_a_misspelt_one_would_not(tmp_path, unit):
    text = (ROOT / "deploy" / unit).read_text().replace("/opt/emghand/venv/bin/emghand", "/bin/true")
    for content, passes in ((text, True), (text.replace("RestartSec", "RestartSek"), False)):
        (tmp_path / unit).write_text(content)
        done = analyze("verify", "--recursive-errors=no", tmp_path / unit)
        assert (done.returncode == 0) == passes, done.stderr


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_hardened_but_keeps_its_devices_and_may_save_a_refit(unit):
    done = analyze("security", "--offline=true", "--threshold=25", ROOT / "deploy" / unit)
    assert done.returncode == 0, done.stdout
    lines = settings_of(unit)
    assert {f"DeviceAllow=char-{name} rw" for name in ("ttyACM", "ttyUSB", "i2c", "gpiochip")} <= lines
    assert {"DeviceAllow=/dev/ttyS0 rw", "ReadWritePaths=/etc/emghand"} <= lines
    assert not any(line.startswith(("PrivateDevices", "PrivateUsers")) for line in lines)


def test_the_page_has_every_guard_of_the_daemon_but_those_on_the_network():
    daemon, page = map(settings_of, UNITS)
    guards = ("Protect", "Private", "Restrict", "SystemCall", "Device", "IP", "Capab", "NoNew", "Runtime", "State")
    lacking = {line for line in daemon - page if line.startswith(guards)}
    network = {"PrivateNetwork=yes", "IPAddressDeny=any", "RestrictAddressFamilies=AF_UNIX"}
    assert lacking == network | {"ProtectHostname=yes"}  # it must see the Pi's name change
    assert "RestrictRealtime=yes" in page - daemon


def test_an_upgrade_enables_the_page(tmp_path):
    install(tmp_path)
    for path in list(tmp_path.rglob("emghand-web.service")):  # as an earlier release left it
        path.unlink()
    install(tmp_path)
    assert (tmp_path / "etc/systemd/system/multi-user.target.wants/emghand-web.service").is_symlink()


def test_installing_twice_and_uninstalling_never_touch_settings_or_models(tmp_path):
    install(tmp_path)
    assert (tmp_path / "etc/systemd/system/multi-user.target.wants/emghand.service").is_symlink()
    assert (tmp_path / "etc/emghand/emghand.yaml").read_text() == (ROOT / "config/emghand.yaml").read_text()
    if os.geteuid() == 0:
        assert "emghand service" in (tmp_path / "etc/passwd").read_text()
    mine = {"etc/emghand/emghand.yaml": b"# mine\n", "etc/emghand/hand.model": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    before = files(tmp_path)
    install(tmp_path)
    assert files(tmp_path) == before
    install(tmp_path, "--uninstall")
    assert {name: content for name, content in files(tmp_path).items() if "emghand" in name} == mine
