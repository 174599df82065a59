import contextlib
import json
import os
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.control.factory import controller_for
from emghand.control.model import load_model, save_model
from emghand.errors import InputError


def repack(source, target, extra=None, **changes):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        members = {name: old.read(name) for name in old.namelist()}
        members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | changes)
        for name, data in (members | (extra or {})).items():
            new.writestr(name, data)
    return target


def test_a_model_is_a_manifest_and_a_real_tflite(model, model_file):
    loaded = load_model(model_file)
    assert (loaded.manifest, loaded.classifier[4:8]) == (model.manifest, b"TFL3")


@pytest.mark.parametrize(
    ("extra", "changes", "message"),
    [
        (None, {"version": 99, "novel": 1}, "newer emghand"),
        ({"../evil": "x"}, {}, "only plain names"),
        ({"/etc/evil": "x"}, {}, "only plain names"),
        ({"bomb": "0" * 70_000_000}, {}, "limit of 64 MiB"),
        ({"model.tflite": "not a network"}, {}, "does not load"),
        ({"manifest.json": "{"}, {}, "not valid JSON"),
        (None, {"gestures": ["rest", "a"]}, "2 gestures for 4 outputs"),
        (None, {"features": [{"name": "rms"}]}, "it has 3 features"),
        (None, {"features": [{"name": "eval"}]}, "no feature 'eval'"),
        (None, {"filters": [[1, 0, 0, 1, 0, 2]]}, "unstable"),
        (None, {"window": 10**9}, "window"),
    ],
)
def test_a_bad_model_is_refused_by_name(model_file, tmp_path, extra, changes, message):
    with pytest.raises(InputError, match=message):
        controller_for(load_model(repack(model_file, tmp_path / "bad.model", extra, **changes)))


def test_a_truncated_or_missing_model_is_refused(model_file, tmp_path):
    with pytest.raises(InputError, match="no model at"):
        load_model(tmp_path / "cut.model")
    (tmp_path / "cut.model").write_bytes(model_file.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        load_model(tmp_path / "cut.model")


def test_what_is_not_a_model_file_is_refused(model_file, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "svm.pkl").write_bytes(b"\x80\x04N.")
    with zipfile.ZipFile(repack(model_file, tmp_path / "twice"), "a") as archive, pytest.warns(match="Duplicate"):
        archive.writestr("model.tflite", "another")
    for name, message in [("pipe", "device or pipe"), ("svm.pkl", "never loaded"), ("twice", "two files of one name")]:
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / name)


def test_a_model_that_would_not_load_is_not_saved(model, tmp_path):
    with pytest.raises(InputError, match="32 files"):
        save_model(replace(model, attachments={f"a{n}": b"" for n in range(31)}), tmp_path / "a.model")
    assert not list(tmp_path.iterdir())


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_a_flipped_byte_is_refused_or_harmless(model, model_file, tmp_path, where, flip):
    data = bytearray(model_file.read_bytes())
    data[int(where * len(data))] ^= flip
    (tmp_path / "flipped.model").write_bytes(data)
    with contextlib.suppress(InputError):
        loaded = load_model(tmp_path / "flipped.model")
        assert (loaded.manifest, loaded.classifier) == (model.manifest, model.classifier)
