"""Dense layers as the common form of networks and linear models, and Keras as one way to train them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, softmax

from emghand.dsp.signal import Floats
from emghand.extras import import_extra
from emghand.training.tflite_writer import Activation, Dense

_ACTIVATIONS: dict[Activation, Any] = {
    "linear": lambda z: z,
    "relu": lambda z: np.maximum(z, 0),
    "sigmoid": expit,
    "tanh": np.tanh,
    "softmax": lambda z: softmax(z, axis=1),
}


@dataclass
class Network:
    layers: list[Dense] = field(default_factory=list)

    def predict_proba(self, rows: Floats) -> Floats:
        for layer in self.layers:
            rows = _ACTIVATIONS[layer.activation](rows @ layer.weights + layer.bias)
        return rows


@dataclass(kw_only=True)
class KerasNetwork(Network):
    """Keras trains it. It then predicts from the folded layers, which are what the hand runs."""

    hidden: Sequence[tuple[int, Activation]]
    batch_norm: bool
    dropout: float
    learning_rate: float
    batch: int
    epochs: int

    def fit(self, rows: Floats, labels: Any) -> Self:
        self.layers = fold_keras(self.train(rows, labels))
        return self

    def train(self, rows: Floats, labels: Any) -> Any:
        os.environ.setdefault("KERAS_BACKEND", "jax")
        keras = import_extra("keras", "keras", "The keras classifier")
        keras.utils.set_random_seed(0)
        model = keras.Sequential([keras.Input(rows.shape[1:])])
        for units, activation in self.hidden:
            model.add(keras.layers.Dense(units, activation))
            if self.batch_norm:
                model.add(keras.layers.BatchNormalization())
            if self.dropout:
                model.add(keras.layers.Dropout(self.dropout))
        model.add(keras.layers.Dense(int(labels.max()) + 1, "softmax"))
        model.compile(keras.optimizers.Adam(self.learning_rate), "sparse_categorical_crossentropy")
        model.fit(rows.astype(np.float32), labels, batch_size=self.batch, epochs=self.epochs, verbose=0)
        return model


def fold_keras(model: Any) -> list[Dense]:
    """Once trained, batch normalisation is a gain and a shift, which the next layer can absorb."""
    layers, pending = [], None
    for layer in model.layers:
        kind, weights = type(layer).__name__, [np.asarray(w, np.float64) for w in layer.get_weights()]
        if kind == "BatchNormalization":
            gamma, beta, mean, variance = weights
            gain = gamma / np.sqrt(variance + layer.epsilon)
            pending = Dense(np.diag(gain), beta - mean * gain, "linear")
        elif kind == "Dense":
            layers.append(absorb(pending, Dense(weights[0], weights[1], layer.get_config()["activation"])))
            pending = None
    return layers


def absorb(linear: Dense | None, layer: Dense) -> Dense:
    """One layer that does `linear` and then `layer`."""
    if linear is None:
        return layer
    return replace(layer, weights=linear.weights @ layer.weights, bias=linear.bias @ layer.weights + layer.bias)
