import contextlib
import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.errors import InputError
from emghand.recordings.formats import file_bytes
from emghand.recordings.formats.text import line_blocks as lines

HEADER = "time_s,flexor,extensor,thumb,gesture"
LABELS = {"fist": 100, "paper": 100, "rest": 100}


@pytest.fixture
def clean(rows):
    return "\n".join([HEADER, *rows("{t},{a},{b},{c},{g}"), ""])


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


RESAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "unmarked utf16": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "crcrlf": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "power cut": lambda text: text + "\0" * 9000,
    "spaces": lambda text: text.replace(",", "   "),
    "bars": lambda text: text.replace(",", " | "),
    "comma and tab": lambda text: text.replace(",", ",\t"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal comma": each_line(lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'),
    "space then quote": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "whole line quoted": each_line(lambda line: f'"{line}"'),
    "trailing separator": each_line(lambda line: line + ","),
    "label first, time last": each_line(lambda line: "{4},{1},{2},{3},{0}".format(*line.split(","))),
    "capitals": str.upper,
    "no header": lambda text: text.partition("\n")[2],
    "commented header": lambda text: "# " + text,
    "titles": lambda text: "sep=,\nForearm trial 2,,,,\nExported,2024-03-01 10:00\n,,,,\n\n" + text + ",,,,\n \n",
    "units row": lambda text: text.replace("\n", "\ns,mV,mV,mV,\n", 1),
    "group row": lambda text: "when,EMG,,,what\n" + text,
    "german": lambda text: text.replace(HEADER, "Zeit (s),Beuger,Strecker,Daumen,Geste").replace("rest", "Ruhe"),
    "russian": lambda text: (
        text.replace(HEADER, "Время,сгибатель,два,три,Жест").replace("rest", "Покой").encode("cp1251")
    ),
    "chinese": lambda text: text.replace(HEADER, "时间,通道1,通道2,通道3,手势").replace("rest", "休息").encode("gbk"),
    "unknown language": lambda text: text.replace(HEADER, "wakati,moja,mbili,tatu,ishara"),
    "numbered channels": lambda text: text.replace(HEADER, "time,1,2,3,label"),
    "pandas": lambda text: "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "pandas unnamed": lambda text: text.replace(HEADER, "0,1,2,3,4"),
    "empty notes column": lambda text: text.replace("gesture", "gesture,notes").replace("fist", "fist,tired", 1),
}


@pytest.mark.parametrize("name", RESAVINGS)
def test_a_resaved_table_reads_the_same(read, clean, counts, name):
    recording = read(RESAVINGS[name](clean))
    assert np.array_equal(recording.samples, counts)
    assert np.allclose(recording.times, np.arange(300) / 500)
    assert (recording.rate, recording.gesture_counts(), recording.warnings) == (500, LABELS, ())


@pytest.mark.parametrize(
    "spell",
    [
        lambda v: f'"{v:,}"',
        lambda v: f"{v:,}".replace(",", "."),
        lambda v: f"{v:,}".replace(",", "\u00a0"),
        lambda v: f"{v:e}",
        lambda v: f"{v} mV".replace("-", "\u2212"),
        lambda v: f"({-v})" if v < 0 else str(v),
    ],
)
def test_numbers_as_spreadsheets_show_them(read, counts, spell):
    values = counts[:, 0] * 2 - 200
    assert np.array_equal(read(["ch1;ch2", *(f"{spell(v)};1" for v in values.tolist())]).samples[:, 0], values)


def test_numbers_inside_a_label_do_not_decide_the_separator(read, clean, counts):
    recording = read(clean.replace(",", "\t").replace("fist", "lift 2 kg, 45 degrees, set 3 of 4"))
    assert np.array_equal(recording.samples, counts)
    assert recording.gesture_counts()["lift 2 kg, 45 degrees, set 3 of 4"] == 100


def test_one_column_with_decimal_commas_is_not_two(read, counts):
    volts = counts[:, :1] / 200
    assert np.array_equal(read([f"{v:.3f}".replace(".", ",") for v in volts[:, 0]]).samples, volts)


def test_thousands_that_start_late_are_not_read_as_fractions(read):
    with pytest.raises(InputError, match="thousands"):
        read(["ch1;ch2", *["998;5"] * 100_000, *["1.023;5"] * 10])


def test_a_comma_with_two_jobs_is_refused(read, rows):
    with pytest.raises(InputError, match="decimal mark"):
        read(["time,left,right", *(row.replace(".", ",") for row in rows("{t:.3f},{a}.5,{b}.5"))])


def test_a_code_page_that_cannot_be_told_is_reported_and_can_be_given(read, clean):
    data = clean.replace("fist", "кулак").encode("cp1251")
    assert "--encoding" in read(data).warnings[0]
    assert "кулак" in read(data, encoding="cp1251").gestures
    with pytest.raises(InputError, match="not known"):
        read(data, encoding="zip")


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#DIV/0!", "about 5", "1_0", "5.1.2", "1e999", '"5'])
@pytest.mark.parametrize("row", [0, 150])
def test_a_bad_cell_costs_its_line_and_is_reported(read, rows, counts, cell, row):
    body = rows("{t},{a},{b},{c}")
    body[row] = f"{row / 500},1,{cell},3"
    recording = read(["time,ch1,ch2,ch3", *body])
    assert np.array_equal(recording.samples, np.delete(counts, row, 0))
    assert recording.warnings == (f"Damaged and left out: line {row + 2}.",)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_nothing_is_lost_between_blocks(read, counts, monkeypatch, end):
    monkeypatch.setattr(lines, "CHUNK", 501)
    monkeypatch.setattr(file_bytes, "CHUNK", 501)
    monkeypatch.setattr(file_bytes, "HEAD_BYTES", 40)
    text = io.StringIO()
    csv.writer(text, lineterminator=end).writerows([f"{v}{end}" for v in row] for row in counts.tolist())
    recording = read(text.getvalue() + f"1,2{end}")
    assert np.array_equal(recording.samples, counts)
    assert recording.warnings == ("Damaged and left out: line 1201.",)


@given(
    st.integers(0, 2**32),
    st.integers(1, 6),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from(["{:.0f}", "{:.3f}", "{:.2e}", "{:9.2f}"]),
    st.sampled_from([0.5, 30, 3000]),
    st.booleans(),
    st.booleans(),
)
def test_any_table_of_numbers_comes_back(read, seed, width, separator, form, scale, has_header, decimal_comma):
    cells = [[form.format(v) for v in row] for row in np.random.default_rng(seed).normal(0, scale, (150, width))]
    body = [separator.join(row) for row in cells]
    if decimal_comma and "," not in separator:
        body = [line.replace(".", ",") for line in body]
    header = [separator.join(f"ch{n}" for n in range(width))] * has_header
    assert np.array_equal(read(header + body).samples, np.array(cells, float))


@given(st.lists(st.tuples(st.integers(0, 400) | st.integers(0, 7000), st.binary(max_size=3)), max_size=6))
def test_no_edit_ends_in_anything_but_a_recording_or_a_message(read, clean, counts, edits):
    data = clean.encode()
    for at, inserted in edits:
        data = data[:at] + inserted + data[at + 1 :]
    with contextlib.suppress(InputError):
        recording = read(data)
        assert np.isfinite(recording.samples).all()
        assert recording.stamps is None or (np.diff(recording.stamps) > 0).all()
        assert len(recording) >= len(counts) - 2 * len(edits)


@given(st.lists(st.text('0123456789,;.:-"\t >=ae', max_size=12), max_size=12))
def test_no_text_ends_in_anything_but_a_recording_or_a_message(read, text):
    with contextlib.suppress(InputError):
        assert np.isfinite(read(text).samples).all()


def test_a_fraction_far_down_a_column_of_whole_numbers_is_kept(read):
    values = [*range(100, 700)] * 300 + [3.75, 5, 5]
    assert read([f"{value},{n % 7}" for n, value in enumerate(values)], channels=("col1",)).samples[
        -4:-2, 0
    ].tolist() == [699, 3.75]
