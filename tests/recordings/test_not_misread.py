"""Layouts that open without complaint if they are taken at face value. The signal is the synthetic wearer's."""

import json

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.errors import InputError
from emghand.recordings.formats import json_files
from emghand.recordings.options import ReadOptions
from emghand.recordings.reading import read_recordings

LESSON = Wearer("raw", 500, 4, ["fist", "paper", "okay", "wave"]).practise(1, 1, 0.8)
RAW, ENVELOPE = LESSON.samples - 512, Wearer("envelope", 500, 3).practise(1, 1, 1.25).samples
ROWS = len(RAW)
TIME = np.arange(ROWS) / 500
NOISE = np.random.default_rng(0).normal(size=(ROWS, 4))
WALK = np.rint(np.cumsum(8 * NOISE, axis=0))
LEVEL = np.rint(np.convolve(np.abs(RAW[:, 0]), np.ones(60) / 60)[:ROWS])


def table(header, *columns):
    return [*filter(None, [header]), *(",".join(f"{v:.12g}" for v in row) for row in np.column_stack(columns).tolist())]


@pytest.mark.parametrize(
    ("names", "extra"),
    [
        ("GyX,GyY,GyZ", WALK[:, :3]),
        ("x_dps,y_dps,z_dps", WALK[:, :3]),
        ("wx,tilt", WALK[:, :2] / 10),
        ("VBAT", np.rint(3900 - TIME + NOISE[:, 0])),
        ("Voltage", np.round(3.9 + NOISE[:, 0] / 100, 2)),
        ("Framecount", 700 + np.arange(ROWS) // 2),
        ("pkt", np.arange(ROWS) // 5 % 256),
    ],
)
@pytest.mark.parametrize("signal", ["raw", "envelope"])
def test_other_instruments_do_not_join_the_emg(read, names, extra, signal):
    emg = (RAW if signal == "raw" else ENVELOPE)[:ROWS, :2]
    recording = read(table(f"time_s,{names},EMG1,EMG2", TIME, extra, emg))
    assert (recording.samples.tolist(), recording.kind, recording.rate) == (emg.tolist(), signal, 500)


def test_a_column_that_behaves_like_the_emg_joins_it_and_any_can_be_asked_for(read):
    lines = table("emg,biceps,tilt", RAW[:, :2], WALK[:, 0])
    assert (read(lines).samples.tolist(), "tilt" in read(lines).warnings[0]) == (RAW[:, :2].tolist(), True)
    assert read(lines, channels=("tilt",)).samples[:, 0].tolist() == WALK[:, 0].tolist()
    assert read(lines, channels=("2-3",)).channel_names == ("biceps", "tilt")


@pytest.mark.parametrize("header", ["envelope,raw,filtered", "EMG_rms,EMG,EMG_notch", "a,b,c", ""])
def test_one_sensor_in_three_forms_is_one_channel(read, header):
    recording = read(table(header, LEVEL, 512 + RAW[:, 0], np.round(0.9 * RAW[:, 0], 1)))
    assert recording.samples[:, 0].tolist() == (512 + RAW[:, 0]).tolist()
    assert (recording.channels, "form" in recording.warnings[0]) == (1, True)


def test_two_sensors_in_two_forms_are_two_channels(read):
    recording = read(table("raw1,env1,raw2,env2", RAW[:, 0], LEVEL, RAW[:, 1], LEVEL[::-1]))
    assert recording.samples.tolist() == RAW[:, :2].tolist()


@pytest.mark.parametrize(
    "spoilt",
    [
        20 * RAW + [-3e5, 2e5, 4e5, -1e5] + 5000 * TIME[:, None] + 3 * WALK,
        512 + RAW + np.rint(150 * np.sin(2 * np.pi * 50.05 * TIME))[:, None],
        np.column_stack([2048 + RAW[:, 0], 1500 + WALK[:, :3]]),
    ],
)
def test_raw_signal_is_raw_whatever_lies_on_it_or_beside_it(read, spoilt):
    recording = read(table("time_s,ch1,ch2,ch3,ch4", TIME, spoilt))
    assert (recording.kind, recording.samples.tolist()) == ("raw", spoilt.tolist())


@pytest.mark.slow
def test_a_channel_that_is_no_muscle_is_named_and_train_says_so_first(read, emghand, tmp_path):
    lines = table("time_s,ch1,ch2,ch3,gesture", TIME, RAW[:, :2], 1500 + WALK[:, 0], LESSON.labels)
    (warning,) = read(lines, rest_label="0").warnings
    assert ("ch3" in warning, "ch1" in warning or "ch2" in warning) == (True, False)
    done = emghand("train", tmp_path / "a.csv", "--rest-label", 0, "--output", tmp_path / "a.model")
    assert warning in done.stderr.splitlines()[0]


def test_a_motion_sensor_alone_is_doubted(read):
    assert "motion sensor" in read(table("", WALK[:, 1] - WALK[:, 1].mean()), rate=500).warnings[0]


@pytest.mark.parametrize(("burst", "waited"), [(1, 800), (2, 800), (16, 300), (2, 2500)])
def test_a_backlog_at_the_start_does_not_raise_the_rate(read, burst, waited):
    stamps = np.maximum(
        (np.arange(ROWS) - waited) // burst * burst / 500 + 0.02,
        np.arange(ROWS) * 0.02 / waited * (waited / 500 > TIME),
    )
    recording = read(table("time_s,emg", stamps, RAW[:, 0]))
    assert (recording.rate, recording.times[-1]) == (pytest.approx(500, rel=0.01), pytest.approx(TIME[-1], rel=0.01))
    assert (recording.samples[:, 0].tolist(), recording.warnings) == (RAW[:, 0].tolist(), ())


@pytest.mark.parametrize("pad", ["", "0"])
@pytest.mark.parametrize("emg_first", [True, False])
def test_a_lab_export_with_a_clock_for_each_signal(read, pad, emg_first):
    titles = [
        "Label: S1: ACC.X 1 Sampling frequency: 1.481481e+002 Unit: g",
        "Label: S1: EMG 1 Sampling frequency: 1.259259e+003 Unit: V",
    ]
    emg = [("X[s],S1: EMG 1,X[s],S2: EMG 2")] + [
        f"{n / 1259.259:.7f},{a / 1e6:g},{n / 1259.259:.7f},{b / 1e6:g}" for n, (a, b) in enumerate(RAW[:, :2].tolist())
    ]
    slow = ["X[s],S1: ACC.X 1"] + [
        f"{n / 148.1481:.7f},{WALK[n, 0] / 1e3:g}" if n < 480 else f"{pad},{pad}" for n in range(ROWS)
    ]
    recording = read([*titles, *(",".join(pair if emg_first else pair[::-1]) for pair in zip(emg, slow, strict=True))])
    assert (recording.rate, recording.channel_names, recording.warnings) == (1259.259, ("S1: EMG 1", "S2: EMG 2"), ())
    assert np.allclose(recording.samples * 1e6, RAW[:, :2])


@pytest.mark.parametrize("signal", [RAW[:, :3], ENVELOPE])
def test_a_line_for_each_sensor_in_turn_even_with_one_lost(read, signal):
    lines = [f"{n},{value:g}" for row in signal.tolist() for n, value in enumerate(row)]
    del lines[3001], lines[0]
    assert read(lines).samples.tolist() == np.delete(signal, [0, 1000], axis=0).tolist()


def test_a_packet_counter_is_not_a_round_of_sensors(read):
    assert read(table("", np.arange(ROWS) % 16, RAW[:, 0])).samples.tolist() == RAW[:, :1].tolist()


@pytest.mark.parametrize(
    "data",
    [
        {
            "info": {"sample_rate": 500},
            "data": {"emg": {"a": RAW[:, 0].tolist(), "b": RAW[:, 1].tolist()}, "accel": {"x": [0.1] * ROWS}},
        },
        {"fs": 500, "emg": RAW[:, :2].T.tolist(), "notes": ["a", {"b": 1}]},
        {"time": TIME.tolist(), "flexor": RAW[:, 0].tolist(), "extensor": RAW[:, 1].tolist()},
        [{"t_ms": 2 * n, "emg": row[:2], "gyro": {"x": 1.5}} for n, row in enumerate(RAW.tolist())],
        {"samples": [{"timestamp": n / 500, "ch1": row[0], "ch2": row[1]} for n, row in enumerate(RAW.tolist())]},
        np.column_stack([TIME, RAW[:, :2]]).tolist(),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_json(read, data, indent):
    recording = read(json.dumps(data, indent=indent), "a.json")
    assert (recording.samples.tolist(), recording.rate) == (RAW[:, :2].tolist(), 500)


def test_json_of_several_recordings_needs_a_choice(read):
    takes = {
        f"take{n}": {"gesture": "fist", "emg": {"ch1": RAW[:, n].tolist(), "ch2": RAW[:, n + 1].tolist()}}
        for n in (1, 2)
    }
    with pytest.raises(InputError, match="--table"):
        read(json.dumps(takes), "a.json")
    recording = read(json.dumps(takes), "a.json", table="take2")
    assert (recording.samples.tolist(), recording.gestures) == (RAW[:, 2:].tolist(), ("fist",))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[" * 100_000, "16 levels"),
        ('{"emg": [1, 2,\n3', "damaged at line 2"),
        ('{"emg": [[1, 2], [3]]}', "differ in length"),
        ('{"emg": [' + "1," * 600_000 + "1]}", "1 MiB for JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_json_that_is_refused(read, monkeypatch, text, said):
    monkeypatch.setattr(json_files, "MAX_JSON_BYTES", 2**20)
    with pytest.raises(InputError, match=said):
        read(text, "a.json")


@pytest.mark.parametrize("signal", [RAW, RAW[:, :2], ENVELOPE])
@pytest.mark.parametrize("name", ["a.dat", "a.txt"])
def test_interleaved_channels_are_refused_until_their_number_is_given(read, signal, name):
    count, content = signal.shape[1], signal.astype("<i2").tobytes() if name == "a.dat" else table("", signal.ravel())
    with pytest.raises(InputError, match=f"take turns.*--interleaved {count}"):
        read(content, name, rate=500)
    assert read(content, name, interleaved=count).samples.tolist() == signal.tolist()
    assert read(content, name, interleaved=1).channels == 1


def test_hum_on_one_channel_is_not_taken_for_several(read):
    hummed = np.rint(RAW[:, 0] + 200 * np.sin(2 * np.pi * 50.05 * TIME))
    assert read(hummed.astype("<i2").tobytes(), "a.dat", rate=500).samples[:, 0].tolist() == hummed.tolist()


def test_a_column_for_each_gesture(read):
    lines = [
        "Rest,Fist,wave",
        *(f"{a:g},{b:g},{f'{c:g}' if n < 700 else ''}" for n, (a, b, c) in enumerate(ENVELOPE[:900].tolist())),
    ]
    recording = read(lines)
    assert recording.samples[:, 0].tolist() == [*ENVELOPE[:900, 0], *ENVELOPE[:900, 1], *ENVELOPE[:700, 2]]
    assert [recording.gestures[n] for n in recording.labels] == ["rest"] * 900 + ["fist"] * 900 + ["wave"] * 700
    lines = table("fist,paper", ENVELOPE[:, :2])
    with pytest.raises(InputError, match=r"column for each gesture.*--layout gestures"):
        read(lines)
    assert (read(lines, layout="gestures").gestures, read(lines, layout="plain").channels) == (("fist", "paper"), 2)
    assert read(table("thumb,index,baseline", ENVELOPE)).channels == 3


def test_a_window_in_each_row(read):
    signal = np.rint(RAW * [1, 0.3, 2, 0.6])
    lines = table("", signal[:4000].reshape(-1, 40), LESSON.labels[:4000:10])
    with pytest.raises(InputError, match=r"window of 10 samples of 4 channels.*--interleaved 4"):
        read(lines)
    recording = read(lines, interleaved=4, rest_label="0")
    assert recording.samples.tolist() == signal[:4000].tolist()
    assert [recording.gestures[n] for n in recording.labels[::10]] == [
        str(n or "rest") for n in LESSON.labels[:4000:10]
    ]


def test_a_grid_of_electrodes_is_not_a_window(read):
    gains = np.outer(np.hanning(10)[1:-1], np.hanning(6)[1:-1]).ravel()
    grid = np.rint(np.random.default_rng(1).normal(size=(ROWS, 32)) * gains * (3 + LEVEL[:, None]))
    assert read(table("", grid)).samples.tolist() == grid.tolist()


@pytest.mark.parametrize(
    ("name", "legend"),
    [
        ("label.txt", "0 rest\n1 key grip\n"),
        ("classes.csv", "name,id\nRelax,0\nKey grip,1\n"),
        ("a.txt", "0.csv: rest\n1.csv: key grip"),
    ],
)
@pytest.mark.parametrize("column", [False, True])
def test_a_legend_names_the_files_or_the_labels(tmp_path, name, legend, column):
    (tmp_path / name).write_text(legend)
    for n in (0, 1):
        lines = table("a,b,c" + ",label" * column, ENVELOPE[700 * n :][:500], *[np.full(500, n)] * column)
        (tmp_path / f"{n}.csv").write_text("\n".join(lines))
    found = [(recording.gestures, recording.samples.tolist()) for recording in read_recordings([tmp_path])]
    assert found == [(("rest",), ENVELOPE[:500].tolist()), (("key grip",), ENVELOPE[700:1200].tolist())]


@pytest.mark.parametrize(
    ("name", "prompts"),
    [
        ("a_labels.csv", "start,end,gesture\n1,2,fist\n5,7,Paper"),
        ("a_prompts.csv", "gesture;start_ms;stop_ms\nfist;1000;2000\npaper;5000;7000"),
        ("a.events.tsv", "onset\tduration\ttrial_type\n1\t1\tfist\n5\t2\tpaper"),
        ("a_labels.txt", "1.000\t2.000\tfist\n5.000\t7.000\tpaper"),
        ("a_labels.csv", "start,end,label\n1700000001,1700000002,fist\n1700000005,1700000007,paper"),
        ("other.csv", "start_sample,end_sample,gesture\n500,1000,fist\n2500,3500,paper"),
        ("other.csv", "start,gesture\n1,fist\n2,rest\n5,paper\n7,rest"),
    ],
)
def test_prompts_in_a_file_of_their_own(read, tmp_path, name, prompts):
    (tmp_path / name).write_text(prompts)
    given = tmp_path / name if name == "other.csv" else None
    alone = read(["time,emg", *(f"{1.7e9 + t:.3f},{v:g}" for t, v in zip(TIME, RAW[:, 0], strict=True))], labels=given)
    (in_a_folder,) = read_recordings([tmp_path], ReadOptions(labels=given))
    right = ["rest"] * 500 + ["fist"] * 500 + ["rest"] * 1500 + ["paper"] * 1000 + ["rest"] * (ROWS - 3500)
    assert [[recording.gestures[n] for n in recording.labels] for recording in (alone, in_a_folder)] == [right] * 2


@pytest.mark.parametrize(
    ("prompts", "said"),
    [
        ("start,end,gesture\n100,4000,fist", "could be in ms or samples"),
        ("start_s,end_s,gesture\n100,400,fist", "do not fit"),
        ("start,end,gesture\n5,2,fist", "prompt 1 lacks"),
        ("hello", "Give each line a start"),
    ],
)
def test_prompts_that_cannot_be_placed_are_refused(read, tmp_path, prompts, said):
    (tmp_path / "p.csv").write_text(prompts)
    with pytest.raises(InputError, match=said):
        read(table("time_s,emg", TIME, RAW[:, 0]), labels=tmp_path / "p.csv")


@pytest.mark.parametrize(
    "legend",
    [
        "label,gesture\n0.0,rest\n1.0,fist",
        "0E+00,rest\n1.00E+00,fist",
        "label,gesture,notes\n0,rest,arm on the table\n1,fist,",
        "```csv\nlabel,gesture\n0,\x1b[32mrest\x1b[0m\n1,fist\0\n```",
    ],
)
def test_a_legend_as_spreadsheets_and_terminals_leave_it(read, tmp_path, legend):
    (tmp_path / "legend.csv").write_text(legend)
    recording = read(table("emg,label", RAW[:, 0], TIME > 4), labels=tmp_path / "legend.csv")
    assert [recording.gestures[n] for n in recording.labels[[0, -1]]] == ["rest", "fist"]


@pytest.mark.parametrize("labels", ["0,rest\n1,захват", "start,end,gesture\n4,7,захват", None])
def test_names_in_a_code_page_are_never_garbled_in_silence(read, tmp_path, labels):
    if labels:
        (path := tmp_path / "p.csv").write_bytes(labels.encode("cp1251"))
        file, options = (table("time_s,emg,label", TIME, RAW[:, 0], TIME > 4), "a.csv"), {"labels": path}
    else:
        data = {"emg": RAW[:, 0].tolist(), "gesture": ["rest" if t < 4 else "захват" for t in TIME]}
        file, options = (json.dumps(data, ensure_ascii=False).encode("cp1251"), "a.json"), {}
    assert sum("--encoding" in warning for warning in read(*file, **options).warnings) == 1
    told = read(*file, encoding="cp1251", **options)
    assert (set(told.gestures), told.warnings) == ({"rest", "захват"}, ())


def test_a_spreadsheets_error_among_the_prompts_is_no_comment(read, tmp_path):
    (tmp_path / "p.csv").write_text("# cues\nstart,end,gesture\n#DIV/0!,2,fist\n5,7,paper")
    with pytest.raises(InputError, match="prompt 1 lacks"):
        read(table("time_s,emg", TIME, RAW[:, 0]), labels=tmp_path / "p.csv")


@pytest.mark.parametrize("around", ["```json\n{}\n```\n", "// from the logger\n{}", "# from the logger\n{}"])
def test_json_below_a_fence_or_a_comment(read, around):
    data = {"emg": RAW[:, :2].tolist(), "gesture": ["\x1b[32mrest\x1b[0m"] * ROWS}
    recording = read(around.format(json.dumps(data)), "a.json")
    assert (recording.samples.tolist(), recording.gestures) == (RAW[:, :2].tolist(), ("rest",))


@pytest.mark.parametrize("signal", [np.rint(np.convolve(RAW[:, 0], [1, 1], "same")), ENVELOPE[:, 0]])
def test_windows_of_one_channel_are_refused_until_that_is_said(read, signal):
    lines = table("", signal[:4000].reshape(-1, 40))
    with pytest.raises(InputError, match=r"window of 40 samples of one channel.*--interleaved 1"):
        read(lines)
    assert read(lines, interleaved=1).samples[:, 0].tolist() == signal[:4000].tolist()
    assert read(lines, layout="plain").channels == 40


def test_windows_with_one_channel_after_another_are_refused(read):
    with pytest.raises(InputError, match=r"50 samples of 3 channels, one channel after another"):
        read(table("", (ENVELOPE[:4000] * [1, 0.5, 2]).reshape(-1, 50, 3).swapaxes(1, 2).reshape(-1, 150)))


def test_a_row_for_each_channel_is_refused(read):
    with pytest.raises(InputError, match="a row for each channel"):
        read(table("", RAW[:400].T))


def test_a_named_column_that_never_changes_is_no_sensor(read):
    recording = read(table("biceps,triceps,Sync", RAW[:, :2], 0 * TIME))
    assert (recording.samples.tolist(), "Sync" in recording.warnings[0]) == (RAW[:, :2].tolist(), True)
    assert read(table("ch1,ch2,ch3", RAW[:, :2], 0 * TIME)).channels == 3


@pytest.mark.parametrize("name", ["samplingFrequencyInHertz", "sample_rate_hz", "Fs"])
def test_a_rate_under_a_longer_name(read, name):
    assert read(json.dumps({"info": {name: 200}, "emg": RAW.tolist()}), "a.json").rate == 200
