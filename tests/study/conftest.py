import sys

import pytest

from emghand.bench.wearer import Wearer
from emghand.extras import MODULES
from emghand.recordings.reading import read_recording
from emghand.study.method.recipe import Recipe
from emghand.training.repetitions import cut_out, find_repetitions


def excerpt(path, gestures, each):
    """The first few repetitions of some gestures."""
    recordings = [read_recording(path)]
    return cut_out(recordings, [r for r in find_repetitions(recordings) if r.gesture in gestures and r.number < each])


@pytest.fixture(scope="session")
def real_envelope(corpus):
    return excerpt(corpus / "unibo/user1-day2-fit.csv.gz", ("grip2", "grip4", "grip5"), 3)


@pytest.fixture(scope="session")
def real_raw(corpus):
    return excerpt(corpus / "myo/12345-fit.csv.gz", ("flexion", "extension", "fist"), 5)


@pytest.fixture(scope="session")
def synthetic():
    return [Wearer(rate=200, seed=3).practise(rounds=3)]


@pytest.fixture(scope="session")
def recipe():
    """Makes a quick recipe, with any keys changed."""
    plain = {"name": "test", "features": "mav, wl", "classifier": "lda", "window_ms": 200, "overlap": 0.5}
    return lambda **changes: Recipe.model_validate(plain | changes)


@pytest.fixture
def plain_install(monkeypatch):
    for module in ("onnx", *(module for modules in MODULES.values() for module in modules)):
        monkeypatch.setitem(sys.modules, module, None)
