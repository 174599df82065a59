"""The seven presets, on real recordings where the signal suits, and on synthetic ones where it cannot."""

import json
import os

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for
from emghand.control.model import load_model, save_model
from emghand.errors import InputError
from emghand.recordings.writing import write_recording
from emghand.study.comparing.candidates import Candidate, candidates
from emghand.study.comparing.rank_candidates import compare
from emghand.study.comparing.score_candidate import Trial, score
from emghand.study.data.folds import assign_folds, gather
from emghand.study.method.recipe_files import PRESETS, load_recipe, preset_text, recipe_text
from emghand.study.models.train_recipe import train_recipe
from emghand.training.evaluation import evaluate


def quick(name, **settings):
    recipe = load_recipe(name)
    return recipe.but(classifier=recipe.classifier.but(**settings))


def scored(recipe, recordings, live=False):
    data = gather(recordings)
    result = score(
        Candidate(recipe.name, recipe), Trial(data, assign_folds(data, "repetition"), ControlSettings(), live)
    )
    assert not result.skipped
    return result


def test_there_are_seven_and_each_survives_being_written_out(tmp_path):
    assert len(PRESETS) == 7
    for name in PRESETS:
        recipe = load_recipe(name)
        (tmp_path / f"{name}.yaml").write_text(recipe_text(recipe))
        again = load_recipe(str(tmp_path / f"{name}.yaml"))
        assert again.but(grid=recipe.grid, published=recipe.published) == recipe


@pytest.mark.slow
def test_myoware_ann_trains_with_keras_on_a_real_envelope(real_envelope):
    pytest.importorskip("jax", reason="needs the keras extra")
    trained = train_recipe(quick("myoware-ann", epochs=30, batch=50), real_envelope)
    manifest = trained.model.manifest
    assert (manifest.classifier, manifest.gestures) == ("tflite", ["grip2", "grip4", "grip5"])
    assert (manifest.window, manifest.step, len(manifest.scaler.scale)) == (150, 15, 36)
    assert manifest.training["recipe"]["classifier"]["name"] == "keras"
    assert trained.held_out.summary()["accuracy"] > 70


@pytest.mark.parametrize(
    ("name", "signal", "settings"),
    [
        ("myoware-knn", "real_envelope", {}),
        ("single-sensor-events", "real_raw", {"trees": 20}),
        ("six-feature-forest", "real_raw", {"trees": 10}),
        ("feature-pairing", "real_raw", {}),
    ],
)
def test_a_recipe_scores_well_above_chance_on_a_real_recording(name, signal, settings, request):
    assert scored(quick(name, **settings), request.getfixturevalue(signal)).accuracy > 60  # chance is 25


def test_rectified_bracelet_runs_on_synthetic_2_khz_signal():
    """Synthetic, because its 100-400 Hz band lies above the Nyquist rate of the corpus's raw recordings."""
    recordings = [Wearer("raw", rate=2000, channels=12).practise(rounds=6, grip_s=2, rest_s=4)]
    result = scored(load_recipe("rectified-bracelet"), recordings)
    assert result.accuracy > 90
    assert result.notes == []


def test_rectified_bracelet_says_why_it_cannot_run_at_200_hz(real_raw):
    with pytest.raises(InputError, match="starts at 100 Hz, and sampling at 200 Hz"):
        compare(real_raw, candidates(["rectified-bracelet"], {}))


@pytest.mark.slow
def test_fmg_manifold_runs_on_synthetic_force_signal(emghand, tmp_path):
    """Synthetic, because the corpus has no labelled force myography."""
    pytest.importorskip("numba", reason="needs the umap extra")
    write_recording(Wearer("force", rate=15, channels=16).practise(2, grip_s=1.5, rest_s=1), tmp_path / "force.csv")
    (tmp_path / "short.yaml").write_text(
        preset_text("fmg-manifold").replace("    repulsion", "    epochs: 30\n    repulsion")
    )
    # On so few rows, plain Python is done long before numba has compiled UMAP.
    done = emghand(
        *("compare", "force.csv", "--recipe", "short.yaml", "--json"),
        cwd=tmp_path,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    (result,) = json.loads(done.stdout)["results"]
    assert result["balanced_accuracy"] > 60
    assert "umap" in result["not_live"]
    done = emghand("train", "force.csv", "--recipe", "fmg-manifold", "-o", "a.model", cwd=tmp_path, status=2)
    assert "cannot run live: umap" in done.stderr


def test_a_force_model_runs_live_without_the_manifold():
    recipe = load_recipe("fmg-manifold")
    wearer = Wearer("force", rate=15, channels=16)
    model = train_recipe(recipe.but(projections=recipe.projections[:2]), [wearer.practise()]).model
    assert (model.manifest.signal.kind, model.manifest.window, model.manifest.step) == ("force", 1, 1)
    assert evaluate([wearer.practise(2, grip_s=3, rest_s=3)], lambda: controller_for(model)).summary()["clean"] == 100


def test_the_causal_event_form_runs_from_its_file_on_real_raw_signal(real_raw, tmp_path):
    pytest.importorskip("skl2onnx", reason="needs the onnx extra")
    trained = train_recipe(quick("single-sensor-events", trees=20), real_raw)
    save_model(trained.model, tmp_path / "a.model")
    controller = controller_for(load_model(tmp_path / "a.model"))
    assert type(controller.reader).__name__ == "EventReader"
    assert trained.held_out.summary()["accuracy"] > 60
    samples = real_raw[0].samples
    whole, again = controller.push(samples), controller_for(trained.model)
    assert whole == [decision for part in np.array_split(samples, 97) for decision in again.push(part)]


def test_a_plain_install_names_its_stand_in_and_skips_only_what_it_must(synthetic, plain_install):
    ann = load_recipe("myoware-ann")
    ann = ann.but(stand_in=ann.stand_in.but(epochs=15))
    manifold = load_recipe("fmg-manifold").but(signals=["envelope"])
    chosen = [Candidate(recipe.name, recipe) for recipe in (ann, manifold, quick("six-feature-forest", trees=5))]
    comparison = compare(synthetic, chosen, jobs=1)
    assert {r.candidate.name for r in comparison.ranked} == {"myoware-ann (mlp stand-in)", "six-feature-forest"}
    assert all(result.live["clean"] > 80 for result in comparison.ranked)
    assert 'pip install ".[umap]"' in comparison.skipped[0].skipped
    trained = train_recipe(ann, synthetic)
    assert trained.model.manifest.training["recipe"]["classifier"]["name"] == "mlp"
    assert "stands in" in trained.advice[0] and 'pip install ".[keras]"' in trained.advice[0]
    with pytest.raises(InputError, match=r'pip install ".\[onnx\]"'):
        train_recipe(load_recipe("myoware-knn"), synthetic)


def test_the_pairing_grid_is_12_features_by_10_classifiers():
    grid = candidates([], {}, own_grid=True)
    assert [len({one.varied[axis] for one in grid}) for axis in ("features", "classifier")] == [12, 10]
    assert len({one.name for one in grid}) == 120


def test_a_flag_keeps_the_recipes_settings_for_a_part_unless_it_gives_its_own():
    grid = candidates(["feature-pairing"], {"classifier": "rbf_svm,knn:k=1,knn:k=3", "features": "mav+wamp"})
    assert [one.recipe.classifier.params for one in grid] == [{"c": 90}, {"k": 1}, {"k": 3}]
    assert grid[1].name == "mav+wamp, knn:k=1"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window_ms: 300", "widow_ms: 300", "widow_ms: unknown key. The nearest valid key is 'window_ms'"),
        ("classifier: knn", "classifier: kn", "no classifier 'kn'; the nearest is 'knn'"),
        ("classifier: knn", "classifier: {name: knn, n: 3}", "no parameter 'n'. It takes: k, weights"),
        ("classifier: knn", "classifier: {name: knn, k: 0}", "`k` of 'knn' should be greater than or equal to 1"),
        ("threshold: 0.01", "threshold: .nan", "`threshold` of 'ssc'"),
        ("[remove_mean]", "[low_pass]", "'low_pass' needs `hz`"),
        ("overlap: 0.9", "overlap: 1", "overlap: should be less than 1"),
        ("search:", "search:\n  knn.kk: [1]", "no parameter 'kk'"),
        ("version: 1", "version: 2", "for a newer emghand"),
    ],
)
def test_a_mistake_in_a_recipe_file_is_named_with_its_line(tmp_path, old, new, message):
    text, path = preset_text("myoware-knn"), tmp_path / "mine.yaml"
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        load_recipe(str(path))
    assert str(refusal.value).startswith(f"{path}:{text[: text.index(old)].count(chr(10)) + 1}: ")
    assert message in str(refusal.value)
