import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from emghand.bench.wearer import Wearer
from emghand.control.factory import controller_for
from emghand.control.model import load_model
from emghand.dsp.features import Extractor
from emghand.dsp.features.classic import CLASSIC
from emghand.dsp.windows import all_windows
from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.writing import write_recording
from emghand.study.importing.scaler_file import read_scaler
from emghand.study.importing.wrap_network import import_model
from emghand.study.method.recipe_files import load_recipe
from emghand.study.method.scaling import scaled
from emghand.training.evaluation import evaluate
from emghand.training.tflite_writer import Dense, to_tflite

GRIPS = ["fist", "okay", "paper"]
ROWS = np.column_stack([np.random.default_rng(0).gamma(2, 5, (20, 2)), np.full(20, 7)])


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """A 27-input, 3-output network and its scaler, trained on synthetic signal without any of `study`."""
    folder, recording = tmp_path_factory.mktemp("elsewhere"), Wearer(rate=1070).practise(rounds=2)
    windows, ends = all_windows(recording.samples, 321, 32)
    names = np.array(recording.gestures)[recording.labels[ends]]
    grips = (names != "rest") & (recording.labels[ends] == recording.labels[ends - 320])
    rows = Extractor(CLASSIC, 1070).table(windows[grips])
    scaler = StandardScaler().fit(rows)
    linear = LogisticRegression().fit(scaler.transform(rows), names[grips])
    for name, ending in (("net", "softmax"), ("logits", "linear")):
        (folder / f"{name}.tflite").write_bytes(to_tflite([Dense(linear.coef_.T, linear.intercept_, ending)]))
    (folder / "scaler.json").write_text(json.dumps({"mean": scaler.mean_.tolist(), "scale": scaler.scale_.tolist()}))
    write_recording(recording, folder / "training.csv")
    return folder, recording


def accuracy(model):
    return evaluate([Wearer(rate=1070, seed=5).practise(rounds=1)], lambda: controller_for(model)).summary()["accuracy"]


def imported(path, gestures=GRIPS, recipe="myoware-ann", **options):
    return import_model(path, load_recipe(recipe), gestures, ReadOptions(), **options)


@pytest.mark.parametrize("source", [("--scaler", "scaler.json"), ("--fit-scaler", "training.csv")])
@pytest.mark.slow
def test_an_imported_network_controls_the_hand(emghand, elsewhere, tmp_path, source):
    arguments = ("net.tflite", "--recipe", "myoware-ann", "--gestures", "fist,okay,paper", *source)
    emghand("import-model", *arguments, "--output", tmp_path / "a.model", cwd=elsewhere[0])
    model = load_model(tmp_path / "a.model")
    assert model.classifier == (elsewhere[0] / "net.tflite").read_bytes()
    assert (model.manifest.signal.rate, model.manifest.window, model.manifest.step) == (1070, 321, 32)
    assert (model.manifest.rest_threshold == 40.9) == (source[0] == "--scaler")
    assert accuracy(model) > 95


@pytest.mark.slow
def test_a_running_hand_takes_the_imported_model(emghand, elsewhere, rig):
    rig.arduino.unplug()  # the board's rate is not this network's
    rig.start()
    rig.wait_for_state("fault")
    arguments = ("net.tflite", "--recipe", "myoware-ann", "--gestures", "fist,key,paper", "--scaler", "scaler.json")
    done = emghand("import-model", *arguments, "--output", rig.model, *rig.arguments, cwd=elsewhere[0])
    assert "uses it now" in done.stdout and "key" in rig.daemon.status()["gestures"]


def test_an_unlabelled_recording_gives_a_scaler_and_a_threshold_too(elsewhere):
    folder, recording = elsewhere
    model, notes = imported(folder / "net.tflite", recordings=[replace(recording, labels=None, gestures=())])
    assert "no labels" in notes[0]
    assert accuracy(model) > 95
    with pytest.raises(InputError, match="both rest and grips"):
        imported(folder / "net.tflite", recordings=[Wearer().perform([("rest", 5)])])


def test_a_network_that_ends_without_a_softmax_gets_one(elsewhere):
    folder, recording = elsewhere
    pair = [imported(folder / name, scaler=folder / "scaler.json")[0] for name in ("net.tflite", "logits.tflite")]
    scores = [[d.confidence for d in controller_for(model).push(recording.samples[:4000])] for model in pair]
    np.testing.assert_allclose(*scores, atol=1e-5)


def test_leaving_the_scaler_out_is_pointed_out(elsewhere):
    assert any("unscaled" in note for note in imported(elsewhere[0] / "net.tflite")[1])


def test_mismatches_are_refused_by_name(elsewhere, tmp_path):
    network = elsewhere[0] / "net.tflite"
    (tmp_path / "short.json").write_text('{"mean": [0, 0], "std": [1, 1]}')
    for options, message in [
        ({"gestures": ["rest", *GRIPS]}, "3 outputs, but --gestures names 4"),
        ({"gestures": ["a", "a", "b"]}, "different names"),
        ({"scaler": tmp_path / "short.json"}, "has 2 values, but .* has 27 inputs"),
        ({"recordings": [Wearer(channels=4).practise(1)]}, "27 inputs, but .* 36 features for the 4 channels"),
        ({"recipe": "six-feature-forest"}, "leaves rest to the network"),
        ({"recipe": "single-sensor-events"}, "has projections"),
    ]:
        with pytest.raises(InputError, match=message):
            imported(network, **options)


@pytest.mark.parametrize(("size", "message"), [(0, "not a .tflite"), (200, "does not load")])
def test_a_truncated_network_is_refused(elsewhere, tmp_path, size, message):
    (tmp_path / "cut.tflite").write_bytes((elsewhere[0] / "net.tflite").read_bytes()[:size])
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "cut.tflite")


@pytest.mark.parametrize(
    ("scaler", "keys"),
    [
        (StandardScaler(), {"mean": "mean_", "scale": "scale_"}),
        (StandardScaler(), {"Mean": "mean_", "STD": "scale_"}),
        (StandardScaler(), {"mean_": "mean_", "var_": "var_"}),
        (MinMaxScaler(), {"min": "data_min_", "max": "data_max_"}),
        (MinMaxScaler((-1, 1)), {"min": "data_min_", "max": "data_max_", "feature_range": "feature_range"}),
        (StandardScaler(), None),
        (MinMaxScaler((-1, 1)), None),
        (RobustScaler(), None),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_spelling_scales_as_scikit_learn_does(tmp_path, scaler, keys, encoding):
    expected = scaler.fit_transform(ROWS)
    keys = keys or {name: name for name, value in vars(scaler).items() if hasattr(value, "tolist")}
    content = {key: np.asarray(getattr(scaler, name)).tolist() for key, name in keys.items()}
    (tmp_path / "s.json").write_text(json.dumps(content), encoding)
    np.testing.assert_allclose(scaled(ROWS, read_scaler(tmp_path / "s.json")), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps(StandardScaler()), "(?s)is a pickle.*json.dump"),
        (b'{"mean": [1, 2],\n"scale": [1 2]}', r"s.json:2: not valid JSON"),
        (b'{"mean": [1, 2], "scale": [1]}', "2 values of mean but 1 of scale"),
        (b'{"mean": [1, NaN], "scale": [1, 1]}', "finite numbers"),
        (b'{"min": [0, 5], "max": [1, 2]}', "value 2 of max"),
        (b'{"mean": [1], "mean_": [2], "scale": [1]}', "twice"),
        (b'{"average": [1]}', "has average, but a scaler needs"),
        (b"[1, 2]", "should hold an object"),
        (b"[" * 100_000, "not the JSON of a scaler"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_scaler_is_refused(tmp_path, content, message):
    (tmp_path / "s.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_scaler(tmp_path / "s.json")
