"""Where the socket and the data go when the settings do not say."""

import os
import tempfile
from pathlib import Path

from emghand.config.service_settings import DaemonSettings
from emghand.errors import InputError
from emghand.host import is_linux

SERVICE_RUN = Path("/run/emghand")
SERVICE_DATA = Path("/var/lib/emghand")
SERVICE_UNIT = Path("/etc/systemd/system/emghand.service")
SERVICE_ADVICE = (
    "If it should be, `journalctl -u emghand -n 30` says why it ended. "
    "To start it: `sudo systemctl reset-failed emghand; sudo systemctl start emghand`."
)


def socket_path(settings: DaemonSettings) -> Path:
    if settings.socket:
        return settings.socket
    if not is_linux():  # no daemon can be running
        return SERVICE_RUN / "control.sock"
    # The service's folder outlasts the service, to keep a stop. Someone outside its group may still run their own.
    if os.access(SERVICE_RUN, os.W_OK) or os.path.lexists(SERVICE_RUN / "control.sock"):
        return SERVICE_RUN / "control.sock"
    folder = _own_folder()
    folder.mkdir(0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise InputError(f"{folder} belongs to another user. Set daemon.socket to a place of your own.")
    return folder / "control.sock"


def misses_the_service(socket: Path) -> bool:
    """Whether a service is installed, and this socket was chosen only because the service's is out of reach."""
    return socket.parent == _own_folder() and SERVICE_UNIT.exists()


def _own_folder() -> Path:
    return Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir()) / f"emghand-{os.getuid()}"


def data_dir(settings: DaemonSettings) -> Path:
    if settings.data_dir:
        return settings.data_dir
    if os.access(SERVICE_DATA, os.W_OK):
        return SERVICE_DATA
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "emghand"
