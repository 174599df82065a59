import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from emghand.control.tflite import TfliteNetwork
from emghand.training.tflite_writer import Dense, layers_of, to_tflite


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_tflite_agrees_with_the_fitted_network(classes):
    rows = np.random.default_rng(0).normal(size=(400, 27))
    fitted = MLPClassifier((32, 16), max_iter=60, random_state=0).fit(rows, rows[:, :classes].argmax(axis=1))
    network = TfliteNetwork(to_tflite(layers_of(fitted)))
    assert np.abs([network(row) for row in rows] - fitted.predict_proba(rows)).max() < 1e-5


@pytest.mark.parametrize(("name", "function"), [("tanh", np.tanh), ("sigmoid", lambda z: 1 / (1 + np.exp(-z)))])
def test_other_activations(name, function):
    weights, bias, row = np.arange(6.0).reshape(3, 2) / 5, np.array([0.1, -2]), np.array([1, -1, 0.5])
    network = TfliteNetwork(to_tflite([Dense(weights, bias, name)]))
    np.testing.assert_allclose(network(row), function(row @ weights + bias), atol=1e-5)
