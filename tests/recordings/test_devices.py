import contextlib
import datetime
import gzip
import io
import json

import edfio
import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from emghand.errors import InputError

LABELS = np.repeat([0, 3, 0], 100)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def matlab(**variables):
    return saved(lambda file: savemat(file, variables, do_compression=True))


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def edf(counts, family="Edf", annotations=()):
    signal = getattr(edfio, f"{family}Signal")
    signals = [signal(values * 1.0, 100, label=f"EMG {n}") for n, values in enumerate(counts.T)]
    signals += [signal(counts[:, 0] * 1.0, 100, label="ECG"), signal(np.arange(30.0), 10, label="Pulse")]
    notes = [edfio.EdfAnnotation(*note) for note in annotations]
    return saved(getattr(edfio, family)(signals, annotations=notes).write)


def test_opensignals_keeps_the_emg_inputs_of_every_device(read, rows, counts):
    def device(position, sensors):
        labels = [f"A{n + 1}" for n in range(len(sensors))]
        columns = ["nSeq", "DI", *labels]
        return {"position": position, "sampling rate": 1000, "sensor": sensors, "label": labels, "column": columns}

    header = {"b": device(1, ["EMG"]), "a": device(0, ["EMGBITREV", "ECG", "EMG"])}
    above = ["# OpenSignals Text File Format. Version 1", f"# {json.dumps(header)}", "# EndOfHeader"]
    recording = read(above + rows("{n}\t0\t{a}\t{c}\t{b}\t{n}\t1\t{c}\t"))
    assert (np.array_equal(recording.samples, counts), recording.rate) == (True, 1000)
    with pytest.raises(InputError, match="OpenSignals header"):
        read(above + rows("{n}\t0\t{a}"))


@pytest.mark.parametrize(
    "above",
    [
        ["%"],
        ["%Number of channels = 4"],
        ["Sample Index, " + "".join(f"EXG Channel {n}, " for n in range(4)) + "Accel Channel 0, Other, Timestamp"],
    ],
)
def test_each_generation_of_openbci(read, rows, counts, above):
    body = rows("{n}, {a}, {b}, {c}, {a}, 0.04, {b}, 12:00:53.{n:03}")
    recording = read(["%OpenBCI Raw EEG Data", "%Sample Rate = 200.0 Hz", *above, *body])
    assert (np.array_equal(recording.samples, counts[:, [0, 1, 2, 0]]), recording.rate) == (True, 200)


@pytest.mark.parametrize("family", ["Edf", "Bdf"])
def test_edf_and_bdf(read, counts, family):
    recording = read(gzip.compress(edf(counts, family, [(1, 1, "Fist")])), "a.edf.gz")
    assert np.allclose(recording.samples, counts, atol=0.02)
    assert (recording.rate, recording.gesture_counts()) == (100, {"fist": 100, "rest": 200})
    assert "Pulse" in recording.warnings[0]
    assert read(edf(counts, family), channels=("pulse",)).rate == 10


def test_edf_marks_are_labels_only_when_rest_is_among_them(read, counts):
    assert read(edf(counts, annotations=[(0, None, "relax"), (2.5, None, "wave")])).gesture_counts()["wave"] == 50
    assert read(edf(counts, annotations=[(0, None, "start")])).labels is None


def test_ninapro(read, counts):
    variables = {"emg": counts, "glove": np.ones((300, 22)), "stimulus": np.roll(LABELS, 50), "repetition": LABELS}
    recording = read(matlab(**variables, restimulus=LABELS, rerepetition=LABELS * 2, subject=4, frequency=200))
    assert np.array_equal(recording.samples, counts)
    assert [recording.gestures[code] for code in recording.labels[[99, 100]]] == ["rest", "3"]
    assert (recording.repetitions[100], recording.people, recording.rate) == (6, ("4",), 200)
    assert read(matlab(emg=counts, restimulus=LABELS // 3, exercise=2)).gestures == ("e2_1", "rest")


def test_unibo(read, counts):
    recording = read(matlab(emg=counts, label=LABELS + 1.0, relabel=LABELS + 1.0, gestureCounter=LABELS))
    assert (recording.gesture_counts(), recording.repetitions[100]) == ({"4": 100, "rest": 200}, 3)


def test_one_matrix_either_way_up_and_in_a_struct(read, counts):
    assert np.array_equal(read(matlab(anything=counts.T)).samples, counts)
    recording = read(matlab(trial={"data": np.c_[np.arange(300) / 500, counts], "note": "x"}))
    assert (np.array_equal(recording.samples, counts), recording.rate) == (True, 500)
    with pytest.raises(InputError, match=r"one, other.*--table"):
        read(matlab(one=counts, other=counts + 1))
    assert np.array_equal(read(matlab(one=counts, other=counts + 1), table="other").samples, counts + 1)


def test_matlab_7_3(read, counts, tmp_path):
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["emg"], file["fs"] = counts.T, [[500.0]]
    recording = read(b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "new.mat").read_bytes()[512:])
    assert (np.array_equal(recording.samples, counts), recording.rate) == (True, 500)


def test_numpy_files(read, counts):
    assert np.array_equal(read(saved(lambda file: np.save(file, counts.T))).samples, counts)
    names = np.where(LABELS, "Fist", "Rest")
    recording = read(saved(lambda file: np.savez_compressed(file, X=counts, y=names, fs=500)))
    assert (recording.channels, recording.rate, recording.gesture_counts()) == (3, 500, {"fist": 100, "rest": 200})
    records = np.rec.fromarrays([np.arange(300) * 2, counts[:, 0], names], names="time_ms,emg,label")
    assert read(saved(lambda file: np.save(file, records))).rate == 500
    with pytest.raises(InputError, match="two dimensions"):
        read(saved(lambda file: np.save(file, np.ones((5, 30, 3)))))


def test_a_pickle_is_never_loaded(read, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    for save in (np.save, np.savez):
        with pytest.raises(InputError, match="never loaded"):
            read(saved(lambda file, save=save: save(file, np.array([Touch()]))))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("level", "swing"), [(0, 900), (60, 50), (-257, 200), (2048, 300)])
def test_headerless_int16(read, level, swing):
    values = np.rint(level + swing * np.sin(np.arange(2000) / 9)).astype("<i2")
    recording = read(values.tobytes(), "a.dat")
    assert np.array_equal(recording.samples[:, 0], values)
    assert ["slowly below zero" in warning for warning in recording.warnings] == [True] * (level <= 0)


def test_an_int16_envelope_that_passes_through_line_ends_and_digits_is_not_text(read):
    values = np.tile([*range(60, 31, -1), *range(32, 60)] * 9 + [28, 20, 13, 21, 29], 4).astype("<i2")
    assert np.array_equal(read(values.tobytes(), "a.dat").samples[:, 0], values)


def test_int16_mistakes_are_noticed(read, rows):
    values = np.rint(np.sin(np.arange(900) / 9)[:, None] * 50 + [100, 400, 700]).astype("<i2")
    assert "--interleaved 3" in read(values.tobytes(), "a.bin").warnings[0]
    assert np.array_equal(read(values.tobytes(), "a.bin", interleaved=3).samples, values)
    with pytest.raises(InputError, match="big-endian"):
        read(values[:, 0].astype(">i2").tobytes(), "a.bin")
    with pytest.raises(InputError, match="another type"):
        read(np.random.default_rng(0).normal(size=900).astype("<f4").tobytes(), "a.bin")
    assert read(rows("{a} {b}"), "text.dat").channels == 2


def test_a_workbook(read, counts):
    start = datetime.datetime(2024, 3, 1, 10)
    body = [[None, start + datetime.timedelta(seconds=n / 100), *row] for n, row in enumerate((counts / 8).tolist())]
    table = [["Trial 2"], [], [None, "Time", "Left", "Right", "Top"], *body, [None, "Mean", "=AVERAGE(C4:C303)"]]
    recording = read(workbook(notes=[["Made on 1 March"]], data=table))
    assert (np.array_equal(recording.samples, counts / 8), recording.rate) == (True, 100)
    assert recording.warnings == ("Damaged and left out: line 304.",)


def test_a_workbook_of_pasted_lines_and_several_sheets(read, rows, counts):
    data = workbook(one=[[line] for line in rows("{a},{b},{c}")], other=counts.tolist())
    with pytest.raises(InputError, match=r"one, other.*--table"):
        read(data)
    assert np.array_equal(read(data, table="One").samples, counts)


@pytest.fixture(scope="module")
def binaries(counts):
    archive = saved(lambda file: np.savez(file, emg=counts))
    return [edf(counts), matlab(emg=counts), workbook(a=counts[:20].tolist()), archive]


@given(st.integers(0, 3), st.floats(0, 1, exclude_max=True), st.none() | st.integers(1, 255))
def test_a_cut_or_flipped_file_ends_in_a_recording_or_a_message(read, binaries, which, where, flip):
    data = bytearray(binaries[which])
    at = int(where**2 * len(data))
    data[at:] = bytes([data[at] ^ flip]) + data[at + 1 :] if flip else b""
    with contextlib.suppress(InputError):
        recording = read(bytes(data))
        assert np.isfinite(recording.samples).all()
        assert flip or recording.warnings
