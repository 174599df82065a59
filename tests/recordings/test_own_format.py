import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.errors import InputError
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.recordings.writing import format_header, format_rows, write_recording

NAMES = st.text("aZé9 ,;\"'=-_.#", min_size=1, max_size=6).filter(lambda name: name == name.strip())


@pytest.fixture
def own(counts):
    thirds = np.arange(300, dtype=np.int32) // 100
    return Recording("own", counts * 1.0, 500, gestures=("Fist", "idle", "rest"), labels=thirds, stated_kind="force")


def text_of(recording):
    return format_header(recording) + format_rows(recording)


@given(st.lists(NAMES, min_size=3, max_size=3, unique=True), st.sampled_from(["a.csv", "a.csv.gz"]))
def test_what_is_written_is_read_back(own, tmp_path, names, file):
    own = replace(own, samples=own.samples / 8, channel_names=("label", "time", names[0]), repetitions=own.labels)
    own = replace(own, gestures=(*names[1:], "rest"), people=tuple(names), person=own.labels)
    write_recording(own, tmp_path / file)
    assert text_of(read_recording(tmp_path / file)) == text_of(own)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_cut_anywhere_in_the_last_line_loses_at_most_that_line(read, own, labelled):
    own = own if labelled else replace(own, labels=None)
    text = text_of(own)
    for cut in range(1, len(text.splitlines()[-1]) + 1):
        recording = read(text[:-cut])
        assert len(recording) >= 299
        assert text.startswith(text_of(recording))


def test_a_jump_in_time_is_kept_and_reported(read, own):
    recording = read(text_of(own) + format_rows(own, 5.0))
    assert (recording.rate, recording.times[300], recording.warnings) == (500, 5, ("It has a gap: 4.4 s at 0.60 s.",))


def test_it_survives_a_spreadsheet(read, own):
    resaved = io.StringIO()
    csv.writer(resaved, delimiter=";").writerows(line.split(",") for line in text_of(own).splitlines())
    assert text_of(read(resaved.getvalue())) == text_of(own)


@pytest.mark.parametrize(
    "edit",
    [
        lambda line: line.replace(",", ", "),
        lambda line: line.replace("rest", "REST"),
        lambda line: line + (",remarks" if line.startswith("time_s") else ",checked"),
    ],
)
def test_it_survives_an_editor(read, own, edit):
    mark, *lines = text_of(own).splitlines()
    assert text_of(read(["```csv", mark, *map(edit, lines), "```"])) == text_of(own)


def test_a_newer_version_is_refused(read, own):
    with pytest.raises(InputError, match="newer emghand"):
        read(text_of(own).replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="newer emghand"):
        read('# emghand recording {"version": 2}\nlaid out some other way\n')
