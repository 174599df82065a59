from pathlib import Path

import numpy as np
import pytest

from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.reading import read_recordings
from emghand.recordings.roles.path_names import Named, read_names


@pytest.mark.parametrize("rest", ["REST", " Relax ", "idle", "No Motion", "none", "Neutral.", "repos", "Ruhe"])
def test_the_usual_spellings_of_rest(read, rows, rest):
    recording = read(["emg,label", *rows("{a},{x}", x=lambda n: [rest, "Non-Rest", "Finger Gun"][n // 100])])
    assert recording.gesture_counts() == {"rest": 100, "non-rest": 100, "finger_gun": 100}


@pytest.mark.parametrize("header", [["emg,class"], []])
def test_numeric_labels(read, counts, header):
    def body(quiet):
        return header + [f"{a // (50 if n // 100 == quiet else 1)},{n // 100}.0" for n, a in enumerate(counts[:, 0])]

    guessed, unsure = read(body(0)), read(body(2))
    assert (guessed.gestures, "taken for rest" in guessed.warnings[-1]) == (("1", "2", "rest"), True)
    assert (unsure.gestures, "the quietest is '2'" in unsure.warnings[-1]) == (("0", "1", "2"), True)
    assert read(body(0), rest_label="2").gestures == ("0", "1", "rest")
    assert "No label is '9'" in read(body(0), rest_label="9").warnings[-1]


def test_blank_labels_are_never_guessed(read, rows):
    body = ["emg,gesture", *rows("{a},{x}", x=lambda n: "fist" * (n >= 200))]
    assert (read(body).labels, "--rest-label ''" in read(body).warnings[0]) == (None, True)
    assert read(body, rest_label="").gesture_counts() == {"fist": 100, "rest": 200}


def test_gesture_wins_over_label_and_the_round_and_person_are_kept(read, rows):
    body = rows("{a},{x},{r},{g},{p}", x=lambda n: int(n >= 100), r=lambda n: n // 150 + 1, p=lambda n: "P7" * (n == 0))
    recording = read(["Sensor1,Label,Round,Gesture,Person ID", *body])
    assert (recording.channels, recording.gestures, recording.people) == (1, ("fist", "paper", "rest"), ("p7",))
    assert recording.repetitions.tolist() == [1] * 150 + [2] * 150


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("Rest.csv key_grip.csv.gz", [("rest",), ("key_grip",)]),
        ("rest_1.csv fist2.csv Fist-rep10.txt", [("rest", 1), ("fist", 2), ("fist", 10)]),
        ("rest/1.csv wave/trial_2.csv", [("rest", 1), ("wave", 2)]),
        ("s1/rest/a.csv s2/wave/b.csv", [("rest", None, "1"), ("wave", None, "2")]),
        ("left/relax_3.csv right/wave_3.csv", [("rest", 3, "left"), ("wave", 3, "right")]),
        ("day1/rest.csv day2/wave.csv", [("rest",), ("wave",)]),
        ("aa_rest.csv bb_rest.csv bb_wave.csv", [("rest", None, "aa"), ("rest", None, "bb"), ("wave", None, "bb")]),
        ("arm_noMotion_2024-03-01.csv arm_wave_2024-03-02.csv", [("rest",), ("wave",)]),
        ("rest_1.csv grip2_1.csv", [("rest", 1), ("grip2", 1)]),
        ("R_0_C_0.csv R_1_C_3.csv", [("0", 0), ("3", 1)]),
        ("subject3_fist_trial2.csv", [("fist", 2, "3")]),
        ("fist.csv wave.csv", [("fist",), ("wave",)]),
        ("monday.csv tuesday.csv", [(), ()]),
        ("rest_then_fist.csv other.csv", [(), ()]),
        ("open_data/grasping.edf", [()]),
    ],
)
def test_what_names_say(names, expected):
    assert read_names([Path("/study", name) for name in names.split()], None) == [Named(*each) for each in expected]


def test_files_named_by_number_need_the_rest_label():
    paths = [Path("/study/0.txt"), Path("/study/7.txt")]
    assert (read_names(paths, None), read_names(paths, "7")) == ([Named()] * 2, [Named("0"), Named("rest")])


def test_a_folder_is_read_in_natural_order_without_its_clutter(tmp_path, rows, counts):
    for name in ("fist_10.csv", "fist_2.CSV", "README.txt", "._fist_2.csv", "photo.jpg"):
        (tmp_path / name).write_text("\n".join(["left,right", *rows("{a},{b}")]))
    (tmp_path / "rest_1.csv").write_text("\n".join(["right,left", *rows("{b},{a}")]))
    found = read_recordings([tmp_path], ReadOptions(rate=500))
    assert [(r.gestures[0], r.repetitions[0]) for r in found] == [("fist", 2), ("fist", 10), ("rest", 1)]
    assert all(np.array_equal(recording.samples, counts[:, :2]) for recording in found)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no recordings"):
        read_recordings([tmp_path])
