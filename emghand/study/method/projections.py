"""What narrows the scaled features before the classifier: selection and projection."""

import inspect
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import RFE, SelectKBest, mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.manifold import Isomap

from emghand.dsp.signal import Floats
from emghand.extras import import_extra
from emghand.study.method.classifiers import Shape
from emghand.study.method.recipe_steps import Count, Parts, Positive, Share
from emghand.training.tflite_writer import Dense

MAX_ISOMAP_ROWS = 8000  # it holds the distance between every pair
MAX_RANKED = 1000  # columns. Ranking compares every pair

# These place a row by searching the training set, and so cannot be stored in a model.
NONLINEAR = ("isomap", "umap")

information = partial(mutual_info_classif, random_state=0)


def mutual_information(shape: Shape, keep: Count = 10) -> Any:
    _check_rankable(shape)
    return SelectKBest(information, k=min(keep, shape.columns))


def elimination(shape: Shape, keep: Count = 10) -> Any:
    """Recursive elimination by the weights of a logistic regression."""
    _check_rankable(shape)
    return RFE(
        LogisticRegression(max_iter=100), n_features_to_select=min(keep, shape.columns), step=1 + shape.columns // 40
    )


def pca(shape: Shape, components: Count | None = None) -> Any:
    return PCA(min(components or shape.columns, shape.columns, shape.rows), random_state=0)


def fisher(shape: Shape, components: Count | None = None) -> Any:
    return LinearDiscriminantAnalysis(n_components=min(components or shape.columns, shape.columns, shape.classes - 1))


def isomap(shape: Shape, components: Count = 2, neighbours: Count = 5) -> Any:
    if shape.rows > MAX_ISOMAP_ROWS:
        raise ValueError(f"isomap takes up to {MAX_ISOMAP_ROWS} rows, and there are {shape.rows}")
    return Isomap(
        n_neighbors=min(neighbours, shape.rows - 1), n_components=min(components, shape.rows - 1), eigen_solver="dense"
    )


def umap(
    shape: Shape,
    components: Count = 2,
    neighbours: Annotated[int, Field(ge=2, le=1000)] = 15,
    metric: Literal["euclidean", "cosine", "manhattan"] = "euclidean",
    target_metric: Literal["categorical", "euclidean"] = "categorical",
    target_weight: Share = 0.5,
    repulsion: Positive = 1.0,
    start: Literal["spectral", "random"] = "spectral",
    min_distance: Share = 0.1,
    epochs: Annotated[int, Field(ge=11, le=10_000)] | None = None,
) -> Any:
    kind = import_extra("umap", "umap", "The umap projection").UMAP
    # Since 0.6 this keeps the published layout, which is to stop being the default.
    layout = {name: True for name in inspect.signature(kind).parameters if name == "compatibility_layout"}
    return kind(
        n_components=components,
        n_neighbors=neighbours,
        metric=metric,
        output_metric="euclidean",
        target_metric=target_metric,
        target_weight=target_weight,
        repulsion_strength=repulsion,
        init=start,
        min_dist=min_distance,
        n_epochs=epochs,
        random_state=0,
        n_jobs=1,
        **layout,
    )


PROJECTIONS: Parts = {part.__name__: part for part in (mutual_information, elimination, pca, fisher, isomap, umap)}


def as_layer(projection: Any) -> Dense:
    """A fitted linear projection or selection, as a matrix and a shift."""
    if isinstance(projection, PCA):
        return _centred(projection.components_.T, projection.mean_)
    if isinstance(projection, LinearDiscriminantAnalysis):
        return _centred(projection.scalings_[:, : projection.n_components], projection.xbar_)
    kept = projection.get_support()
    return _centred(np.eye(len(kept))[:, kept], np.zeros(len(kept)))


def _centred(matrix: Floats, mean: Floats) -> Dense:
    return Dense(matrix, -mean @ matrix, "linear")


def _check_rankable(shape: Shape) -> None:
    if shape.columns > MAX_RANKED:
        raise ValueError(f"ranking takes up to {MAX_RANKED} columns, and there are {shape.columns}")
