import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.errors import InputError
from emghand.files import atomic_write, refuse_overwriting, write_text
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
