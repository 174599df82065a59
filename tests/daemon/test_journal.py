import logging
import os

import pytest

from emghand.daemon.systemd import background_logging


def test_a_fault_reaches_the_journal_with_its_fields(monkeypatch):
    journal = pytest.importorskip("systemd.journal", reason="the `pi` extra is not installed")
    entries, stderr = [], os.fstat(2)
    monkeypatch.setattr(journal, "sendv", lambda *fields: entries.append(fields))
    monkeypatch.setenv("JOURNAL_STREAM", f"{stderr.st_dev}:{stderr.st_ino}")
    with background_logging():
        logging.getLogger("emghand").error("Fault: %s", "silence", extra={"EMGHAND_FAULT": "silent"})
    assert {"MESSAGE=Fault: silence", "EMGHAND_FAULT=silent", "PRIORITY=3", "SYSLOG_IDENTIFIER=emghand"} <= set(
        entries[0]
    )
