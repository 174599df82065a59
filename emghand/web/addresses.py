"""Where the page is found, and which names are this machine's."""

import ipaddress
import re
import socket
from pathlib import Path

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
WILDCARDS = (EVERYWHERE, "::", "")
USUAL_PORT = 8765
SERVICE_PORT = 8766  # its own, so that `emghand web` still finds the usual one free
SERVICE_UNIT = Path("/etc/systemd/system/emghand-web.service")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def own_name() -> str:
    """The name that Raspberry Pi OS announces. It lasts when the router gives the Pi another address."""
    return f"{socket.gethostname().lower().removesuffix('.local')}.local"


def names_this_machine(name: str) -> bool:
    """Any other name may be a stranger's domain that has been pointed at us."""
    # Avahi announces NAME-2.local, and so on, when it finds the name taken.
    if re.fullmatch(rf"{re.escape(own_name().removesuffix('.local'))}(-[0-9]+)?\.local\.?", name):
        return True
    try:
        return name in ("localhost", socket.gethostname().lower()) or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def page_address(host: str, port: int) -> str:
    name = own_name() if host in WILDCARDS else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/"
