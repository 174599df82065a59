"""Plots that describe the recordings. They use all of the data, and so are never scores."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from sklearn.decomposition import PCA
from sklearn.metrics import auc, roc_curve

from emghand.dsp.signal import Floats
from emghand.study.comparing.result_plots import heat_map, label, panels
from emghand.study.data.bursts import envelope, find_events, rolling_threshold
from emghand.study.data.folds import REST_CODE, Indices
from emghand.study.data.segments import Segments
from emghand.study.method.classifiers import Shape
from emghand.study.method.projections import elimination, information
from emghand.study.method.recipe import Recipe
from emghand.training.repetitions import stretches
from emghand.training.rest_threshold import youden_threshold

SHOWN_S = 40  # this and the next four keep a plot readable at page width
SHOWN_POINTS = 2000
SHOWN_COLUMNS = 16
SHOWN_COMPONENTS = 10
SHOWN_GESTURES = 24


def colour(code: int) -> Any:
    """Grey for rest. The palette's own greys are passed over."""
    return "0.65" if code == REST_CODE else matplotlib.colormaps["tab20"](_SHADES[(code - 1) % len(_SHADES)])


_SHADES = (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19)


def roc(segments: Segments) -> Figure:
    levels, grips = segments.levels[segments.found], segments.labels[segments.found] != REST_CODE
    threshold, (false_rate, true_rate, _) = youden_threshold(levels, grips), roc_curve(grips, levels)
    figure, (curve, spread) = panels(2, 2, 4.4, 3.3)
    curve.plot(false_rate, true_rate)
    curve.plot([0, 1], [0, 1], ":", color="0.6")
    point = np.mean(levels[~grips] >= threshold), np.mean(levels[grips] >= threshold)
    curve.plot(*point, "o", color="C3", label=f"threshold {threshold:.3g}, J = {point[1] - point[0]:.2f}")
    curve.set(xlabel="rest taken for a grip", ylabel="grips noticed", title=f"Area {auc(false_rate, true_rate):.3f}")
    curve.legend(loc="lower right")
    bins = np.linspace(0, np.percentile(levels, 99) or 1, 50).tolist()
    spread.hist([levels[~grips], levels[grips]], bins, stacked=True, color=["0.65", "C0"], label=["rest", "grips"])
    spread.axvline(threshold, color="C3")
    spread.set(xlabel="level (mean MAV)", ylabel="segments", title="Levels")
    spread.legend()
    return figure


def principal_components(rows: Floats, labels: Indices, columns: Sequence[str], gestures: Sequence[str]) -> Figure:
    pca = PCA(min(SHOWN_COMPONENTS, *rows.shape), random_state=0).fit(rows)
    figure, (points, variance, loadings) = panels(3, 3, 3.5, 3.9)
    placed = np.column_stack([pca.transform(rows), np.zeros(len(rows))])  # one feature gives one component
    points.scatter(
        placed[:, 0],
        placed[:, 1],
        7,
        [matplotlib.colors.to_rgba(colour(n)) for n in labels],
        linewidths=0,
        rasterized=True,
    )
    points.set(xlabel="component 1", ylabel="component 2", title="Projection")
    _gesture_legend(figure, gestures, labels)
    shares, numbers = 100 * pca.explained_variance_ratio_, np.arange(1, pca.n_components_ + 1)
    variance.bar(numbers, shares, label="each")
    variance.plot(numbers, np.cumsum(shares), "o-", color="C1", label="cumulative")
    variance.set(xlabel="component", ylabel="%", title="Variance explained", xticks=numbers, ylim=(0, 104))
    variance.legend()
    weights = pca.components_[:4].T
    heaviest = np.sort(np.argsort(-np.abs(weights).max(axis=1))[:SHOWN_COLUMNS])
    heat_map(loadings, weights[heaviest], [columns[n] for n in heaviest], list(map(str, numbers[:4])), signed=True)
    loadings.set(title="Largest loadings", xlabel="component")
    return figure


def feature_ranking(rows: Floats, labels: Indices, columns: Sequence[str]) -> Figure:
    shared = information(rows, labels)
    ranks = (
        elimination(Shape(len(rows), len(columns), len(set(labels))), 1).fit(rows, labels).ranking_
        if rows.shape[1] > 1
        else [1]
    )
    best = np.argsort(-shared)[:SHOWN_COLUMNS]
    figure, (axes,) = panels(1, 1, 7.5, 0.8 + 0.22 * len(best))
    bars = axes.barh(range(len(best)), shared[best], tick_label=[columns[n] for n in best])
    axes.bar_label(bars, [f"#{ranks[n]}" for n in best], padding=3)
    axes.set(xlabel="mutual information with the gesture (nats)")
    axes.invert_yaxis()
    return figure


def channel_correlation(segments: Segments) -> Figure:
    data = segments.data
    codes = np.unique(data.labels)[:SHOWN_GESTURES]
    figure, every = panels(len(codes), 4, 2.4, 2.3)
    names = [str(n + 1) for n in range(data.signal.channels)]
    for axes, code in zip(every, codes, strict=True):
        values = np.atleast_2d(np.corrcoef(np.abs(segments.filtered[:, data.labels == code])))
        image = heat_map(axes, values, names, names, signed=True, numbers=len(names) <= 5)
        axes.set(title=label(data.gestures[code]))
        axes.tick_params(labelsize=9 if len(names) < 10 else 6)
    figure.colorbar(image, ax=every, shrink=0.8, aspect=30)
    return figure


def signal_and_segments(segments: Segments, recipe: Recipe) -> Figure:
    data, rate = segments.data, segments.data.signal.rate
    whole = segments.filtered[:, : data.bounds[1]]
    first = max(0, int(np.argmax(data.labels[: data.bounds[1]] != REST_CODE)) - round(3 * rate))
    shown = slice(first, min(whole.shape[1], first + round(SHOWN_S * rate)))
    times, labels = np.arange(whole.shape[1]) / rate, data.labels[shown]
    figure = Figure(figsize=(10, 5), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(4, 4, 1.2))
    channel = int(whole[:, shown].std(axis=1).argmax())
    top.plot(times[shown], whole[channel, shown], color="0.2", linewidth=0.4, rasterized=True)
    top.set(ylabel=f"channel {channel + 1}, filtered")
    for start, end in stretches(labels):
        if labels[start] != REST_CODE:
            top.axvspan((first + start) / rate, (first + end) / rate, color=colour(labels[start]), alpha=0.3, lw=0)
    _gesture_legend(figure, data.gestures, labels[labels != REST_CODE])
    smooth, thin = (
        envelope(whole, data.signal, recipe.envelope),
        slice(shown.start, shown.stop, 1 + len(labels) // SHOWN_POINTS),
    )
    middle.plot(times[thin], smooth[thin], label="envelope")
    middle.plot(
        times[thin], rolling_threshold(smooth, rate, recipe.envelope)[thin], "--", color="C3", label="rolling threshold"
    )
    middle.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=2)
    middle.set(ylabel="all channels", ylim=(0, None))
    _draw_segments(bottom, segments, recipe, shown)
    bottom.set(xlabel="time (s)", xlim=(shown.start / rate, shown.stop / rate))
    return figure


def _draw_segments(axes: Any, segments: Segments, recipe: Recipe, shown: slice) -> None:
    data, rate = segments.data, segments.data.signal.rate
    method = "envelope" if recipe.segments == "windows" else recipe.segments
    events = find_events(segments.filtered[:, : data.bounds[1]], data.signal, method, recipe.envelope)
    axes.broken_barh([(start / rate, (end - start) / rate) for start, end in events], (0.6, 0.8), color="0.25")
    seen = np.flatnonzero(segments.found & (segments.ends > shown.start) & (segments.starts < shown.stop))
    bars = [(segments.starts[n] / rate, (segments.ends[n] - segments.starts[n]) / rate) for n in seen]
    colours = [colour(code) for code in segments.labels[seen]]
    edge = 0.5 if len(seen) < 200 else 0
    axes.broken_barh(bars, (-0.4, 0.8), facecolors=colours, edgecolor="white", linewidth=edge, rasterized=True)
    axes.set_yticks([0, 1], ["segments", "events"])


def _gesture_legend(figure: Figure, gestures: Sequence[str], labels: Indices) -> None:
    codes = np.unique(labels)[:SHOWN_GESTURES]
    patches = [Patch(color=colour(code)) for code in codes]
    if len(codes):
        figure.legend(patches, [label(gestures[code]) for code in codes], loc="outside upper center", ncols=8)
