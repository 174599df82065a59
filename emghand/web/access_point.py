"""The Pi's own Wi-Fi network, which NetworkManager starts when no known network is in reach."""

import configparser
import io
import os
import re
import secrets
import shutil
import subprocess
import uuid
from pathlib import Path
from typing import NamedTuple

from emghand.errors import EmghandError, InputError

NAME = "emghand-access-point"
PROFILE = Path(f"/etc/NetworkManager/system-connections/{NAME}.nmconnection")
ADDRESS = "10.42.0.1"
LETTERS, LENGTH = "abcdefghjkmnpqrstuvwxyz23456789", 16  # none that look alike, and 79 bits in all
DNSMASQ_PLACES = "/usr/sbin:/sbin"


class Network(NamedTuple):
    ssid: str
    password: str


def present() -> Network | None:
    (profile := configparser.ConfigParser(interpolation=None, strict=False)).read_string(_read())
    if not profile.has_option("wifi-security", "psk"):
        return None
    return Network(profile.get("wifi", "ssid", fallback=""), profile.get("wifi-security", "psk"))


def turn_on(ssid: str | None, default_ssid: str) -> Network:
    """One that is on already keeps its password, so that no phone has to join again."""
    old = present()
    ssid = ssid or (old.ssid if old else default_ssid)
    if not re.fullmatch(r"[\w.-]([\w .-]{0,30}[\w.-])?", ssid, re.ASCII):
        raise InputError(
            "A network's name needs 1 to 32 letters, digits, spaces, dots or hyphens. Give one with --name."
        )
    if not shutil.which("dnsmasq", path=f"{os.environ.get('PATH', '')}:{DNSMASQ_PLACES}"):
        raise EmghandError("A phone would get no address without dnsmasq. Run `sudo apt install dnsmasq-base`.")
    network, before = (
        Network(ssid, old.password if old else "".join(secrets.choice(LETTERS) for _ in range(LENGTH))),
        _read(),
    )
    _write(profile_text(network))
    try:
        _nmcli("connection", "load", str(PROFILE))
    except EmghandError:
        _write(before) if before else PROFILE.unlink()
        raise
    return network


def turn_off() -> None:
    if _read():
        PROFILE.unlink()
        _nmcli("connection", "reload")


def profile_text(network: Network) -> str:
    """Written as a file, because a password on nmcli's command line would show in the list of processes."""
    profile = configparser.ConfigParser(interpolation=None)
    profile["connection"] = {
        "id": NAME,
        "uuid": str(uuid.uuid5(uuid.NAMESPACE_DNS, NAME)),
        "type": "wifi",
        "autoconnect-priority": "-999",  # the lowest, so that any known network wins
    }
    profile["wifi"] = {"band": "bg", "mode": "ap", "powersave": "2", "ssid": network.ssid}  # 2 is off
    # WPA2 with AES alone. Protected management frames are off (1), since some of the Pi's radios cannot offer them.
    security = {"group": "ccmp;", "key-mgmt": "wpa-psk", "pairwise": "ccmp;", "pmf": "1", "proto": "rsn;"}
    profile["wifi-security"] = security | {"psk": network.password}
    profile["ipv4"] = {"address1": f"{ADDRESS}/24", "method": "shared"}
    profile["ipv6"] = {"addr-gen-mode": "default", "method": "disabled"}
    profile.write(text := io.StringIO(), space_around_delimiters=False)
    return text.getvalue()


def _read() -> str:
    try:
        return PROFILE.read_text(encoding="utf-8")
    except FileNotFoundError:
        return ""
    except PermissionError as error:
        raise InputError("Only root may read the Pi's networks. Run it again with sudo.") from error


def _write(text: str) -> None:
    """NetworkManager ignores a profile that others could read, and one whose name starts with a dot."""
    draft = PROFILE.with_name(f".{NAME}.new")
    try:
        with open(draft, "w", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(PROFILE)
    except OSError as error:
        advice = "Run it with sudo" if isinstance(error, PermissionError) else "Check that NetworkManager is installed"
        raise InputError(f"Cannot write {PROFILE}: {error.strerror}. {advice}.") from error


def _nmcli(*words: str) -> None:
    try:
        subprocess.run(["nmcli", *words], capture_output=True, text=True, check=True, timeout=30)
    except (OSError, subprocess.SubprocessError) as error:
        said = (getattr(error, "stderr", None) or str(error)).strip()
        raise EmghandError(
            f"NetworkManager did not take the change ({said}). Check `systemctl status NetworkManager`."
        ) from error
