"""The classifiers that a recipe can name. Each has `fit` and `predict_proba`, and is seeded."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from emghand.dsp.signal import Floats
from emghand.extras import import_extra
from emghand.study.method.dense_networks import KerasNetwork
from emghand.study.method.recipe_steps import Count, Parts, Positive, Share
from emghand.training.tflite_writer import for_each_class

# On the command line, where commas are taken, a list is written as 64x32.
_CROSSED = BeforeValidator(lambda value: value.split("x") if isinstance(value, str) else value)
Layers = Annotated[tuple[Annotated[int, Field(ge=1, le=2048)], ...], Field(min_length=1, max_length=12), _CROSSED]
Trees = Annotated[int, Field(ge=1, le=5000)]


class Shape(NamedTuple):
    """The training table that a part is about to meet."""

    rows: int
    columns: int
    classes: int


@dataclass
class Tempered:
    """Gives an SVM the confidence that the vote needs. One temperature on its margins never changes its choice."""

    svm: Any
    temperature: float = 1.0

    def fit(self, rows: Floats, labels: Any) -> Self:
        self.svm.fit(rows, labels)
        margins = self._margins(rows)

        def loss(temperature: float) -> float:
            return float(-log_softmax(temperature * margins, axis=1)[np.arange(len(rows)), labels].mean())

        self.temperature = float(minimize_scalar(loss, bounds=(0.05, 5)).x)
        return self

    def predict_proba(self, rows: Floats) -> Floats:
        scores: Floats = softmax(self.temperature * self._margins(rows), axis=1)
        return scores

    def _margins(self, rows: Floats) -> Floats:
        margins: Floats = self.svm.decision_function(rows)
        return for_each_class(margins.reshape(len(rows), -1), mirrored=True)


@dataclass
class Ridge:
    """A covariance that is never singular, though a count is 0 all through rest or a class has few rows."""

    share: float

    def fit(self, rows: Floats) -> Self:
        centred = rows - rows.mean(axis=0)
        self.covariance_ = (1 - self.share) * centred.T @ centred / len(rows) + self.share * np.eye(rows.shape[1])
        return self


def logistic(shape: Shape, c: Positive = 1.0) -> Any:
    return LogisticRegression(C=c, max_iter=300)


def lda(shape: Shape) -> Any:
    return LinearDiscriminantAnalysis()


def qda(shape: Shape, ridge: Share = 0.001) -> Any:
    if shape.columns > 2000:  # 32 MB for each matrix
        raise ValueError(f"{shape.columns} columns are too many for a covariance matrix for each gesture")
    return QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=Ridge(ridge), tol=0)


def naive_bayes(shape: Shape) -> Any:
    return GaussianNB(var_smoothing=1e-6)


def linear_svm(shape: Shape, c: Positive = 1.0) -> Any:
    return Tempered(LinearSVC(C=c, random_state=0))


def rbf_svm(shape: Shape, c: Positive = 1.0, gamma: Positive | None = None) -> Any:
    """On standardised features, the default gamma is 1 / columns."""
    return Tempered(SVC(C=c, gamma=gamma or "scale"))


def tree(shape: Shape, min_split: Annotated[int, Field(ge=2)] = 2) -> Any:
    return DecisionTreeClassifier(min_samples_split=min_split, random_state=0)


def knn(shape: Shape, k: Count = 5, weights: Literal["uniform", "distance"] = "uniform") -> Any:
    return KNeighborsClassifier(min(k, shape.rows), weights=weights)


def forest(shape: Shape, trees: Trees = 100) -> Any:
    return RandomForestClassifier(trees, random_state=0)


def boosting(shape: Shape, trees: Trees = 100) -> Any:
    return GradientBoostingClassifier(n_estimators=trees, random_state=0)


def catboost(shape: Shape, trees: Trees = 200, depth: Annotated[int, Field(ge=1, le=10)] = 4) -> Any:
    return import_extra("catboost", "catboost", "The catboost classifier").CatBoostClassifier(
        iterations=trees,
        depth=depth,
        loss_function="MultiClass",
        random_seed=0,
        thread_count=1,
        logging_level="Silent",
        allow_writing_files=False,
    )


def mlp(
    shape: Shape, layers: Layers = (64,), learning_rate: Positive = 0.001, batch: Count = 200, epochs: Count = 300
) -> Any:
    """scikit-learn's network: ReLU units only, and it stops early once the loss has settled."""
    return MLPClassifier(
        layers, learning_rate_init=learning_rate, batch_size=min(batch, shape.rows), max_iter=epochs, random_state=0
    )


def keras(
    shape: Shape,
    layers: Layers = (64, 64),
    activations: tuple[Literal["relu", "sigmoid", "tanh"], ...] = (),
    batch_norm: bool = False,
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0,
    learning_rate: Positive = 0.001,
    batch: Count = 32,
    epochs: Count = 100,
) -> Any:
    if activations and len(activations) != len(layers):
        raise ValueError(f"it has {len(layers)} layers but {len(activations)} activations")
    return KerasNetwork(
        hidden=[(units, activations[n] if activations else "relu") for n, units in enumerate(layers)],
        batch_norm=batch_norm,
        dropout=dropout,
        learning_rate=learning_rate,
        batch=batch,
        epochs=epochs,
    )


CLASSIFIERS: Parts = {
    part.__name__: part
    for part in (
        logistic,
        lda,
        qda,
        naive_bayes,
        linear_svm,
        rbf_svm,
        tree,
        knn,
        forest,
        boosting,
        catboost,
        mlp,
        keras,
    )
}
# These become .tflite. The others are stored as ONNX.
DENSE = ("logistic", "lda", "linear_svm", "mlp", "keras")
