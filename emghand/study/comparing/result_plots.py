"""Plots of a comparison's results, and what every plot shares."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emghand.dsp.signal import Floats
from emghand.study.comparing.results import Result
from emghand.text import printable

MAX_LABEL = 44  # characters. This and the next two keep a plot readable at page width
MAX_ROWS = 20
MAX_NUMBERED = 20  # columns; beyond it the numbers in a heat map would collide
MAX_CONFUSIONS = 4
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a gesture named $x$ is not a formula
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser draws the text, and so has glyphs for any language
    "svg.hashsalt": "emghand",
}


def render(draw: Callable[[], Figure]) -> str:
    """The figure as a data URI. As the source of an image, an SVG can run nothing."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        content = io.BytesIO()
        draw().savefig(content, format="svg", dpi=130, metadata={"Date": None, "Creator": None}, bbox_inches="tight")
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def panels(count: int, across: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    across = min(count, across)
    down = -(-count // across)
    figure = Figure(figsize=(width * across, height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def label(text: str) -> str:
    text = printable(text)
    return text if len(text) <= MAX_LABEL else text[: MAX_LABEL // 2] + "…" + text[1 - MAX_LABEL // 2 :]


def heat_map(
    axes: Axes, values: Floats, rows: Sequence[str], columns: Sequence[str], signed: bool = False, numbers: bool = True
) -> Any:
    """Percentages, or with `signed`, values from -1 to 1."""
    colours, low, high = ("RdBu_r", -1, 1) if signed else ("Blues", 0, 100)
    image = axes.imshow(values, cmap=colours, vmin=low, vmax=high, aspect="auto", interpolation="none")
    axes.set_yticks(range(len(rows)), list(map(label, rows)))
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(columns)), list(map(label, columns)), **(slant if max(map(len, columns)) > 2 else {}))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if numbers and len(columns) <= MAX_NUMBERED:
        for (row, column), value in np.ndenumerate(values):
            text = "-" if np.isnan(value) else f"{value:z.1f}" if signed else f"{value:.0f}"
            colour = "white" if abs(value) > 0.55 * high else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
    return image


def varied_axes(results: Sequence[Result]) -> list[str]:
    """The axes of a grid along which these results differ."""
    axes = dict.fromkeys(axis for result in results for axis in result.candidate.varied)
    return [axis for axis in axes if len({result.candidate.varied.get(axis) for result in results}) > 1]


def grid_ranking(ranked: Sequence[Result]) -> Figure:
    """The first two axes, each sorted by its best result. A cell has its best over any further axes."""
    down, across = varied_axes(ranked)[:2]
    best: dict[tuple[str, str], float] = {}
    for result in ranked:
        varied = result.candidate.varied
        best.setdefault((varied.get(down, "as written"), varied.get(across, "as written")), result.accuracy)
    rows, columns = (list(dict.fromkeys(cell[side] for cell in best))[: 2 * MAX_ROWS] for side in (0, 1))
    figure, (axes,) = panels(1, 1, 3 + 0.55 * len(columns), 1.3 + 0.3 * len(rows))
    heat_map(axes, np.array([[best.get((row, column), np.nan) for column in columns] for row in rows]), rows, columns)
    return figure


def recall_ranking(ranked: Sequence[Result], gestures: Sequence[str]) -> Figure:
    shown = ranked[:MAX_ROWS]
    values = np.array([[result.accuracy, *np.diag(_shares(result))] for result in shown])
    figure, (axes,) = panels(1, 1, min(12, 3.5 + 0.6 * len(gestures)), 1.2 + 0.3 * len(shown))
    heat_map(axes, values, [result.candidate.name for result in shown], ["mean", *gestures])
    axes.axvline(0.5, color="white", linewidth=4)
    return figure


def confusions(ranked: Sequence[Result], gestures: Sequence[str]) -> Figure:
    shown, side = ranked[:MAX_CONFUSIONS], min(9, 2 + 0.33 * len(gestures))
    figure, every = panels(len(shown), 2, side + 0.4, side)
    for axes, result in zip(every, shown, strict=True):
        heat_map(axes, _shares(result), gestures, gestures)
        axes.set(title=label(result.candidate.name), xlabel="taken", ylabel="meant")
    return figure


def window_lengths(curves: Mapping[str, Mapping[float, float]]) -> Figure:
    figure, (axes,) = panels(1, 1, 7.5, 3.6)
    lines = [axes.plot(*zip(*sorted(curve.items()), strict=True), marker="o")[0] for curve in curves.values()]
    figure.legend(lines, list(map(label, curves)), loc="outside upper center", ncols=3)
    axes.set(xlabel="window (ms)", ylabel="balanced accuracy (%)")
    axes.set_ylim(top=min(100.5, axes.get_ylim()[1]))
    axes.grid(alpha=0.3)
    return figure


def _shares(result: Result) -> Floats:
    totals = result.confusion.sum(axis=1, keepdims=True)
    shares: Floats = 100 * result.confusion / np.where(totals > 0, totals, np.nan)
    return shares
