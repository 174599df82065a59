"""Trials in rows or columns, narrow bands, and labels that are stated elsewhere. The signal is synthetic."""

import io
import json

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.reading import read_recordings
from tests.recordings.test_not_misread import ENVELOPE, LEVEL, RAW, ROWS, TIME, WALK, table

CHANCE = np.random.default_rng(0)
CUED = np.rint(CHANCE.normal(size=(24, 600)) * np.r_[np.full(200, 3), np.full(400, 60)])
OF_ANY_STRENGTH = np.rint(CHANCE.normal(size=(24, 600)) * CHANCE.uniform(2, 90, (24, 1)))


def saved(save, *arguments, **arrays):
    save(file := io.BytesIO(), *arguments, **arrays)
    return file.getvalue()


@pytest.mark.parametrize("trials", [CUED, OF_ANY_STRENGTH], ids=["cued", "any"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mat", lambda trials: saved(savemat, {"emg": trials})),
        ("a.mat", lambda trials: saved(savemat, {"cyl_ch1": trials.T})),
        ("a.npy", lambda trials: saved(np.save, trials)),
        ("a.json", lambda trials: json.dumps({"emg": trials.tolist()})),
        ("a.csv", lambda trials: table("", trials.T)),
        ("a.csv", lambda trials: table(",".join(f"trial{n}" for n in range(24)), trials.T)),
    ],
)
def test_trials_are_refused_until_that_is_said_and_then_follow_one_another(read, trials, name, content):
    with pytest.raises(InputError, match="--layout trials"):
        read(content(trials), name)
    recording = read(content(trials), name, layout="trials")
    assert recording.samples.tolist() == trials.reshape(-1, 1).tolist()
    assert recording.repetitions.tolist() == np.arange(1, 25).repeat(600).tolist()


@pytest.mark.parametrize("rows", [10, 24])
def test_the_long_rows_of_an_array_are_never_joined_down_its_columns(read, rows):
    content = saved(savemat, {"emg": CUED[:rows]})
    assert read(content, "a.mat", interleaved=1).samples[:, 0].tolist() == CUED[:rows].ravel().tolist()
    assert read(content, "a.mat", layout="plain").samples.tolist() == CUED[:rows].T.tolist()


def test_a_grid_in_an_array_is_no_table_of_trials(read):
    grid = np.rint(signal.lfilter([1, 1], 1, CHANCE.normal(size=(ROWS, 32)), axis=1) * (3 + LEVEL[:, None]))
    assert read(saved(savemat, {"emg": grid.T}), "a.mat").samples.tolist() == grid.tolist()


@pytest.mark.parametrize("band", [(0.4, 0.5), (0.45, 0.55), (0.9, 0.99), (0.1, 0.14)])
@pytest.mark.parametrize("steady", [False, True])
def test_a_narrow_band_about_zero_is_raw(read, band, steady):
    source = 30 * CHANCE.normal(size=ROWS) if steady else RAW[:, 0]
    assert read(table("", signal.lfilter(*signal.butter(2, band, "bandpass"), source))).kind == "raw"


def test_an_envelope_with_its_mean_taken_off_is_not_raw(read):
    assert read(table("", ENVELOPE - ENVELOPE[:200].mean(axis=0)), rate=500).kind == "envelope"


def test_a_gyroscope_beside_arrays_that_are_named_as_emg(read):
    muscles = {f"EMG{n}": RAW[:, n].tolist() for n in (1, 2)}
    turns = {f"GYR{axis}": WALK[:, n].tolist() for n, axis in enumerate("XYZ")}
    assert read(json.dumps({"a": muscles, "b": turns}), "a.json").samples.tolist() == RAW[:, 1:3].tolist()


@pytest.mark.parametrize("stamp", ["2030-03-07_09-20-{:09.6f}", "2030-03-07T09-20-{:06.3f}Z"])
def test_a_time_with_dashes_after_its_date(read, stamp):
    recording = read(["timestamp,EMG", *(f"{stamp.format(t)},{v:g}" for t, v in zip(TIME, RAW[:, 0], strict=True))])
    assert (recording.samples.tolist(), recording.rate) == (RAW[:, :1].tolist(), 500)


@pytest.mark.parametrize(
    "marks",
    ["time,class\n0,0\n2,3\n6,0", "class;time_ms\n0;0\n3;2000\n0;6000", "time,class,notes\n0,0,a\n2,3,b\n6,0,c"],
)
def test_prompts_whose_start_is_headed_time(read, tmp_path, marks):
    (tmp_path / "p.txt").write_text(marks)
    recording = read(table("emg,time", RAW[:, 0], TIME), labels=tmp_path / "p.txt", rest_label="0")
    assert [recording.gestures[n] for n in recording.labels] == ["rest"] * 1000 + ["3"] * 2000 + ["rest"] * (
        ROWS - 3000
    )


@pytest.mark.parametrize("holder", ["/", "stream", "stream/emg"])
def test_hdf5_that_matlab_did_not_write(tmp_path, holder):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file["stream/emg"] = RAW
        file[holder].attrs["sampling_rate"] = 200
    (recording,) = read_recordings([tmp_path])
    assert (recording.samples.tolist(), recording.rate) == (RAW.tolist(), 200)


def gestures_in(folder, names, **options):
    for n, name in enumerate(names):
        (folder / name).write_text("\n".join(table("", ENVELOPE[700 * n :][:500])))
    return [recording.gestures for recording in read_recordings([folder], ReadOptions(**options))]


def test_an_option_may_say_which_file_is_rest_in_the_files_own_words(tmp_path):
    found = gestures_in(tmp_path, ["capture_closed_fist.txt", "capture_open_hand.txt"], rest_label="open_hand")
    assert found == [("closed_fist",), ("rest",)]


def test_json_beside_the_files_may_name_their_classes_and_a_network_is_left_alone(tmp_path):
    (tmp_path / "details.json").write_text('// saved\n{"reps": 3, "class_map": {"0": "Hand_Close", "1": "No_Motion"}}')
    (tmp_path / "other.json").write_text('{"subjects": {"0": "left-handed", "1": "right-handed"}}')
    (tmp_path / "network.h5").write_bytes(b"\x89HDF")
    assert gestures_in(tmp_path, ["C_0_R_0_emg.csv", "C_1_R_0_emg.csv"]) == [("hand_close",), ("rest",)]


@pytest.mark.parametrize("unmarked", ["0", "None"])
def test_skipped_samples_belong_to_no_gesture_and_leave_a_gap(read, unmarked):
    labels = np.array([unmarked, "rest", unmarked, "fist"]).repeat(500)
    lines = ["time_s,emg,class", *(f"{t:g},{v:g},{g}" for t, v, g in zip(TIME, RAW[:, 0], labels, strict=False))]
    recording, kept = read(lines, skip_label=(unmarked,)), np.flatnonzero(labels != unmarked)
    assert (recording.gesture_counts(), recording.gestures) == ({"fist": 500, "rest": 500}, ("fist", "rest"))
    assert recording.samples[:, 0].tolist() == RAW[kept, 0].tolist()
    assert recording.times == pytest.approx(TIME[kept] - 1)
    with pytest.raises(InputError, match=r"No label is 'fsit'.*fist"):
        read(lines, skip_label=("fsit",))
    with pytest.raises(InputError, match="leaves no samples"):
        read(lines, skip_label=(unmarked, "rest", "fist"))


def test_a_file_with_only_the_skipped_label_is_left_out(tmp_path):
    assert gestures_in(tmp_path, ["fist.csv", "rest.csv", "wave.csv"], skip_label=("Wave",)) == [("fist",), ("rest",)]


def test_a_cell_that_is_missing_inside_a_trial_is_reported_and_a_short_trial_is_not(read):
    lines = table("a,b", CUED[:2].T)
    lines[9], lines[-1] = "n/a,4", "5,"
    assert read(lines, layout="trials").warnings[0] == "Cells with no number are left out of a."
