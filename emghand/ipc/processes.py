"""What the kernel says of another process."""

import contextlib
import os
from pathlib import Path


def is_alive(pid: int) -> bool:
    if fields := _stat(pid):
        return fields[0] != "Z"
    with contextlib.suppress(PermissionError):  # the service's processes may be hidden from this user
        try:
            os.kill(pid, 0)
        except ProcessLookupError:
            return False
    return True


def cpu_ticks(pid: int) -> int:
    """The time that it has had on a processor."""
    return sum(map(int, _stat(pid)[11:13]))


def _stat(pid: int) -> list[str]:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []
