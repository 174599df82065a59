"""The access point's profile, as NetworkManager's own parser reads it. No radio is involved."""

import shutil
import subprocess

import pytest
from click.testing import CliRunner

from emghand.cli.commands.access_point import command
from emghand.errors import EmghandError, InputError
from emghand.web import access_point

NMCLI = shutil.which("nmcli")


@pytest.fixture
def profile(monkeypatch, tmp_path):
    """Stand-ins take the commands, so that this machine's own networks are never touched."""
    for name in ("nmcli", "dnsmasq"):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/told\ntest ! -e {tmp_path}/down\n')
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(access_point, "PROFILE", path := tmp_path / "hand.nmconnection")
    return path


def said(*words):
    return CliRunner().invoke(command, words, catch_exceptions=False).output


def test_it_is_off_until_asked_for_keeps_its_password_and_leaves_nothing_behind(profile):
    assert "is off" in said() and not profile.exists()
    first = said("--on", "--name", "My hand")
    password = access_point.present().password
    assert password in first and "http://10.42.0.1:8766/" in first and said() == said("--on") == first
    assert profile.stat().st_mode & 0o777 == 0o600 and password not in profile.with_name("told").read_text()
    assert "is off" in said("--off") and not profile.exists()
    assert password not in said("--on")


@pytest.mark.parametrize("name", ["a" * 33, "a;b", "a\n[ipv4]", " a"])
def test_a_name_that_the_profile_could_not_hold_is_refused(profile, name):
    with pytest.raises(InputError, match="1 to 32"):
        said("--on", "--name", name)
    assert not profile.exists()


def test_a_profile_that_is_not_taken_is_removed(profile):
    profile.with_name("down").touch()
    with pytest.raises(EmghandError, match="did not take"):
        said("--on")
    assert not profile.exists()


@pytest.mark.skipif(not NMCLI, reason="NetworkManager's nmcli is not installed")
def test_networkmanager_reads_the_profile_as_it_is_meant():
    def rewritten(*words, text=""):
        done = subprocess.run([NMCLI, "--offline", "connection", *words], input=text, capture_output=True, text=True)
        return done.returncode, [line for line in done.stdout.split("\n") if not line.startswith("uuid")]

    text, name = access_point.profile_text(access_point.Network("My hand", "abcdefgh23456789")), access_point.NAME
    meant = rewritten(
        *("add", "type", "wifi", "con-name", name, "ssid", "My hand", "mode", "ap", "wifi.band", "bg"),
        *("wifi.powersave", "disable", "connection.autoconnect", "yes", "connection.autoconnect-priority", "-999"),
        *(
            "wifi-sec.key-mgmt",
            "wpa-psk",
            "wifi-sec.proto",
            "rsn",
            "wifi-sec.pairwise",
            "ccmp",
            "wifi-sec.group",
            "ccmp",
        ),
        *("wifi-sec.pmf", "disable", "wifi-sec.psk", "abcdefgh23456789"),
        *("ipv4.method", "shared", "ipv4.addresses", "10.42.0.1/24", "ipv6.method", "disabled"),
    )
    assert meant[0] == 0 and rewritten("modify", "connection.id", name, text=text) == meant
    assert rewritten("modify", "connection.id", name, text=text.replace("mode=ap", "mode=app"))[0] != 0
