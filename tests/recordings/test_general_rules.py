"""The rules that hold for any layout. The signal is the synthetic wearer's."""

import json

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.cli import main
from emghand.errors import InputError
from emghand.recordings.reading import read_recording, read_recordings
from tests.recordings.test_not_misread import ENVELOPE, RAW, ROWS, TIME, table

RUNS = np.resize(np.repeat([1, 2, 3, 2, 3, 4], [400, 400, 12, 14, 374, 400]), ROWS)
TURNING = np.column_stack([np.cos(TIME + n)[::4].repeat(4)[:ROWS] for n in range(4)])


@pytest.mark.parametrize("signal", [RAW, ENVELOPE[:ROWS]], ids=["raw", "envelope"])
@pytest.mark.parametrize(
    "extra", [RUNS, np.resize(np.repeat([1, 5, 3], 12), ROWS), 1000 * RUNS, np.ones((ROWS, 2)), TURNING],
    ids=["class", "brief class", "marker", "digital inputs", "orientation"],
)  # fmt: skip
@pytest.mark.parametrize("first", [True, False])
def test_a_column_unlike_the_channels_is_never_silently_one(read, signal, extra, first):
    extra = extra[: len(signal)]
    recording = read(table("", *((extra, signal) if first else (signal, extra))), rate=500)
    assert recording.samples.tolist() == signal.tolist() and "--channels" in " ".join(recording.warnings)


def test_a_class_that_is_named_as_a_channel_is_warned_of(read):
    recording = read(table("ch1,ch2,ch3,ch4", ENVELOPE, np.resize(10 * RUNS, len(ENVELOPE))), rate=500)
    assert "as a label does: ch4" in recording.warnings[0]


@pytest.mark.parametrize("cued", [True, False])
def test_a_few_trials_do_not_pass_for_channels(read, cued):
    starts = [0.5] * 5 if cued else [0.1, 1.3, 2.3, 0.3, 1.5]
    scripts = ([("rest", start), ("fist", 0.8), ("rest", 2.4 - start)] for start in starts)
    trials = table("", *(Wearer("raw", 500, 1, ["fist"], n).perform(one).samples for n, one in enumerate(scripts)))
    if cued:
        with pytest.raises(InputError, match="--layout trials"):
            read(trials, rate=500)
    else:  # these could also be muscles that take turns
        assert "--layout trials" in read(trials, rate=500).warnings[0]
    assert (read(trials, rate=500, layout="trials").channels, read(trials, rate=500, layout="plain").channels) == (1, 5)


def test_trials_are_not_limited_as_channels_are_and_their_class_is_no_sample(read):
    trials = np.vstack([np.resize(RAW[:, 0] + 512, (600, 50)).T, np.arange(600) % 3 + 1])
    recording = read(table("", trials), rate=500, layout="trials", rest_label="1")
    assert recording.gesture_counts() == {"2": 10_000, "3": 10_000, "rest": 10_000} and recording.samples.min() > 100


@pytest.mark.parametrize("channels", [("a", "b"), ("col2", "col3"), ("1-2",)])
def test_with_channels_damage_in_a_later_column_costs_no_row(read, channels):
    lines = [
        f"{n / 500},{a},{b},{n * 2.5:,},{'' if n % 7 else 'x,y'}" for n, (a, b) in enumerate(RAW[:600, :2].tolist())
    ]
    recording = read(["time,a,b,c,d", *lines], channels=channels)
    assert recording.samples.tolist() == RAW[:600, :2].tolist() and recording.rate == pytest.approx(500)


def test_a_stray_cell_before_the_channels_is_still_damage(read):
    lines = [f"{n / 500},{'1,5' if n == 9 else 7},{a},{b},0" for n, (a, b) in enumerate(RAW[:600, :2].tolist())]
    assert (
        read(["time,c,a,b,d", *lines], channels=("a", "b")).samples.tolist() == np.delete(RAW[:600, :2], 9, 0).tolist()
    )


@pytest.mark.parametrize("signal", [RAW, ENVELOPE], ids=["raw", "envelope"])
def test_a_folder_is_read_as_a_whole(tmp_path, signal):
    for n, name in enumerate(("rest.txt", "fist.txt.txt", "paper.csv.txt")):
        part = signal[n * 900 : n * 900 + 900].copy()
        part[:, 0] *= n != 1  # a sensor that was off for one file is a channel there too
        np.savetxt(tmp_path / name, np.column_stack([part, np.full(900, n)]), "%d", ",")
    (tmp_path / "blank.txt").write_text("\r\n")
    (tmp_path / "unused.csv").touch()
    read = read_recordings(tmp_path, rate=500)
    assert [(one.gestures, one.channels) for one in read] == [
        ((n,), signal.shape[1]) for n in ("fist", "paper", "rest")
    ]
    assert any("blank.txt, unused.csv" in warning for warning in read[0].warnings)


def test_a_row_may_keep_its_values_in_a_list_of_their_own(read):
    rows = [[[7000 + 2 * n, *row], 1.9e9 + n / 500] for n, row in enumerate(RAW.tolist())]
    assert read(json.dumps({"data": rows}), "a.json").samples.tolist() == RAW.tolist()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["a1b2#x9f", "q7@z"] * 99, "cannot be split into numbers"),
        (["note"] * 1200 + ["1,2"] * 99, "within 1,000 lines"),
    ],
)
def test_a_refusal_names_the_true_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(lines)


@pytest.mark.parametrize(
    ("encoding", "rest", "grip"),
    [
        ("cp1252", "reposo", "puño"),
        ("cp1252", "Ruhe", "geöffnet"),
        ("cp1251", "покой", "кулак"),
        ("cp932", "安静", "握る"),
    ],
)
def test_a_label_far_down_a_file_is_read_in_its_code_page(tmp_path, encoding, rest, grip):
    lines = [f"{n / 500};{n % 97};{n % 89};{rest if n < 30_000 else grip}\r\n" for n in range(31_000)]
    (path := tmp_path / "a.csv").write_bytes("".join(["t;a;b;label\r\n", *lines]).encode(encoding))
    recording = read_recording(path)
    assert {*recording.gestures} == {"rest", grip} and any("--encoding" in warning for warning in recording.warnings)


def test_running_out_of_memory_is_a_message(monkeypatch):
    monkeypatch.setattr(main, "emghand", lambda prog_name: np.empty(2**50))
    with pytest.raises(SystemExit, match="not enough memory"):
        main.main()
