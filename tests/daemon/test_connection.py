import asyncio
import errno
from types import SimpleNamespace

import pytest
import serial

from emghand.config.loading import load_settings
from emghand.daemon import connection
from emghand.daemon.connection import Connection
from emghand.daemon.health.link import Intake


class Enough(Exception):
    pass


@pytest.mark.parametrize(("tries", "reported"), [(8, []), (13, ["port_denied"])])
def test_a_denied_port_is_reported_only_once_udev_has_had_its_time(monkeypatch, tmp_path, tries, reported):
    faults, waits = [], []

    def deny(*arguments, **options):
        raise serial.SerialException(errno.EACCES, "Permission denied")

    async def wait(seconds):
        waits.append(seconds)
        if len(waits) == tries:
            raise Enough

    monkeypatch.setattr(serial, "Serial", deny)
    monkeypatch.setattr(connection.asyncio, "sleep", wait)
    settings = load_settings(None, [f"serial.port={tmp_path}"])
    core = SimpleNamespace(settings=settings, intake=Intake(settings), port_closed=faults.append)
    with pytest.raises(Enough):
        asyncio.run(Connection(core).keep_open())
    assert [fault.code for fault in faults] == reported
