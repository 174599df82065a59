import errno
import os
import stat
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.errors import InputError
from emghand.files import atomic_write, refuse_overwriting, write_text
from emghand.fitting.data_folder import Shelf
from emghand.fitting.recorder import _new_file
from emghand.text import from_cell, printable, to_cell


@given(st.text(alphabet="'=+-@a1\t", max_size=5))
def test_a_cell_is_never_a_formula_and_reads_back(text):
    cell = to_cell(text)
    assert from_cell(cell) == text
    assert not cell.startswith(("=", "+", "@", "\t", "-a"))


def test_control_characters_are_spelt_out():
    assert printable("fäust\n\x1b[2J") == "fäust\\n\\x1b[2J"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(RuntimeError), atomic_write(tmp_path / "a") as file:
        file.write(b"half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_rewrite_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_text(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_refusals_name_the_file(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(InputError, match="a already exists"):
        write_text(tmp_path / "a", "new", overwrite=False)
    with pytest.raises(InputError, match="also an input"):
        refuse_overwriting(tmp_path / "a", tmp_path / "." / "a")
    with pytest.raises(InputError, match="Cannot write"):
        write_text(tmp_path / "no" / "a", "new")


@pytest.fixture
def synced(monkeypatch):
    """What a power cut would leave: each folder's names, and each file's bytes, as they were at its last fsync."""
    seen, fsync = {}, os.fsync

    def note(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").resolve()
        seen[path.stat().st_ino] = [one.name for one in path.iterdir()] if path.is_dir() else path.read_bytes()
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    return lambda path: seen.get(path.stat().st_ino)


def test_a_power_cut_after_a_write_leaves_the_new_file_under_its_name(tmp_path, synced):
    write_text(tmp_path / "a", "new")
    assert (synced(tmp_path), synced(tmp_path / "a")) == (["a"], b"new")


def test_a_power_cut_after_a_recording_leaves_it_and_the_folders_made_for_it(tmp_path, synced):
    path = Shelf(tmp_path / "data/recordings").fresh("quick", ".csv")
    with _new_file(path) as file:
        file.write(b"rows")
    assert [synced(one) for one in (path, *path.parents[:3])] == [b"rows", [path.name], ["recordings"], ["data"]]


def test_a_disk_that_cannot_sync_folders_is_no_error_and_one_that_fails_is(tmp_path, monkeypatch):
    def refuse(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", refuse)
    number = errno.EINVAL
    write_text(tmp_path / "a", "new")
    number = errno.EIO
    with pytest.raises(InputError, match="Input/output error"):
        write_text(tmp_path / "a", "newer")
