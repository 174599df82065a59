"""The classifier: a small network and a shrinkage LDA, blended into one stack of dense layers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neural_network import MLPClassifier

from emghand.dsp.signal import Floats
from emghand.training.constants_by_kind import Tuning
from emghand.training.tflite_writer import Dense, for_each_class, layers_of

Batch = tuple[Floats, NDArray[np.intp]]  # scaled rows, and their labels

HIDDEN = 80  # this and the next three are from searches on the public recordings
LEARNING_RATE = 0.008
MINIBATCH = 256
SHRINKAGE = 0.05
BATCH_ROWS = 5120  # 20 minibatches
LDA_ROWS = 16_000  # over 100 for each column of the widest default row


@dataclass(frozen=True)
class Blend:
    """Averages the two in log odds. The network bends to the training; the LDA stays sane far from it."""

    network: Any
    lda: Any
    lda_share: float

    def layers(self) -> list[Dense]:
        hidden, output = layers_of(self.network)
        weights, bias = for_each_class(self.lda.coef_.T), for_each_class(self.lda.intercept_)
        # The LDA's scores pass the ReLU layer unchanged, as relu(z) - relu(-z).
        through = self.lda_share * np.eye(len(bias))
        return [
            Dense(np.hstack([hidden.weights, weights, -weights]), np.r_[hidden.bias, bias, -bias], "relu"),
            Dense(
                np.vstack([(1 - self.lda_share) * output.weights, through, -through]),
                (1 - self.lda_share) * output.bias,
                "softmax",
            ),
        ]


def fit_blend(
    first: Batch, batches: Iterable[Batch], count: int, tuning: Tuning, progress: Callable[[float], None]
) -> Blend:
    """Fit the LDA to `first`, and the network to `count` batches, each seen once."""
    classes = np.unique(first[1])
    priors = np.full(len(classes), 1 / len(classes))
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=SHRINKAGE, priors=priors).fit(*first)
    network = MLPClassifier(
        (HIDDEN,),
        alpha=tuning.penalty,
        batch_size=MINIBATCH,
        learning_rate_init=LEARNING_RATE,
        shuffle=False,
        random_state=0,
    )
    train_averaged(network, batches, count, classes, progress)
    return Blend(network, lda, tuning.lda_share)


def train_averaged(
    network: Any,
    batches: Iterable[Batch],
    count: int,
    classes: NDArray[Any],
    progress: Callable[[float], None] = lambda done: None,
) -> None:
    snapshots = []
    for done, (rows, labels) in enumerate(batches, 1):
        network.partial_fit(rows.astype(np.float32), labels, classes=classes)
        if 2 * done > count:
            snapshots.append([values.copy() for values in network.coefs_ + network.intercepts_])
        progress(done / count)
    # The mean of the later weights is steadier than the last of them.
    for values, *history in zip(network.coefs_ + network.intercepts_, *snapshots, strict=True):
        values[:] = np.mean(history, axis=0)
