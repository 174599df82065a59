"""A comparison as one HTML file that needs no network and runs no script."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from html import escape

import numpy as np
from matplotlib.figure import Figure

from emghand.config.control import ControlSettings
from emghand.errors import InputError
from emghand.study.comparing import result_plots, signal_plots
from emghand.study.comparing.candidates import GRID_BASE, GRID_WINDOW_MS, Candidate
from emghand.study.comparing.results import LEAK_WARNING, Comparison, ranking_table, some_of
from emghand.study.comparing.score_candidate import Trial, score
from emghand.study.data.feature_table import column_names
from emghand.study.data.folds import REST_CODE
from emghand.study.data.segments import Segments, segment
from emghand.study.method.projections import MAX_RANKED
from emghand.study.method.recipe import Recipe
from emghand.study.method.recipe_files import load_recipe
from emghand.study.method.recipe_steps import Step
from emghand.study.method.scaling import feature_specs, fit_conditioning, fit_scaler, scaled
from emghand.study.models.fit_recipe import quietly
from emghand.text import printable

SWEEP_MS = (100, 150, 200, 300, 500, 750, 1000, 1250, 1500, 2000)  # spans the published recipes
MAX_CURVES = 6  # this and the next two keep the page readable and small
MAX_PLOTTED_ROWS = 3000
OPEN_ROWS = 15

Plot = tuple[str, str, Callable[[], Figure]]  # a heading, a caption and what draws it

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>emghand comparison</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }}
h2 {{ margin: 2.2rem 0 .2rem; font-size: 1.2rem }}
p, li {{ color: #46505e }}
img {{ max-width: 100%; height: auto }}
.wide {{ overflow-x: auto }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; overflow-wrap: normal }}
th, td {{ padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #dde2e8 }}
th:nth-child(2), td:nth-child(2) {{ text-align: left }}
.leaks, .leaking tr > :last-child {{ color: #a3281c }}
summary {{ cursor: pointer; margin: .5rem 0 }}
</style></head><body>
<h1>emghand comparison</h1>
{body}
</body></html>
"""


def report(comparison: Comparison) -> str:
    names = some_of([recording.name for recording in comparison.data.recordings])
    parts = [f"<p>{_text(names)}<br>{_text(comparison.headline)}.</p>", *_ranking(comparison)]
    with quietly():
        for heading, caption, draw in [*_result_plots(comparison), *_signal_plots(comparison)]:
            image = f'<img alt="{heading}" src="{result_plots.render(draw)}">'
            parts.append(f"<h2>{heading}</h2><p>{_text(caption)}</p>{image}")
    return _PAGE.format(body="\n".join(parts))


def _text(text: object) -> str:
    return escape(printable(str(text)))


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", _text(text))


def _ranking(comparison: Comparison) -> Iterator[str]:
    header, *rows = ranking_table(comparison)
    leaking = any(result.leaking is not None for result in comparison.ranked)

    def table(body: list[list[str]]) -> str:
        cells = [[f"<th>{_text(c)}</th>" for c in header], *([f"<td>{_text(c)}</td>" for c in row] for row in body)]
        lines = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
        return f'<div class="wide"><table class="{"leaking" * leaking}">{lines}</table></div>'

    yield (
        "<h2>Ranking</h2><p>Accuracy is the mean recall of the gestures on held-out segments, before any vote; ± is "
        "its standard deviation between folds. Clean attempts, wrong grips and delay come from replaying the held-out "
        "repetitions through the controller. The first of many candidates owes something to luck: confirm it on a "
        "new recording.</p>"
    )
    yield table(rows[:OPEN_ROWS])
    if rows[OPEN_ROWS:]:
        yield f"<details><summary>The other {len(rows) - OPEN_ROWS}</summary>{table(rows[OPEN_ROWS:])}</details>"
    if leaking:
        yield f'<p class="leaks">{_text(LEAK_WARNING)}</p>'
    notes = [f"<li><b>{_text(some_of(names))}</b>: {_prose(note)}</li>" for note, names in comparison.notes.items()]
    yield f"<ul>{''.join(notes)}</ul>"


def _result_plots(comparison: Comparison) -> Iterator[Plot]:
    ranked, gestures = comparison.ranked, comparison.data.gestures
    if len(result_plots.varied_axes(ranked)) >= 2:
        caption = "Balanced accuracy (%), best first. Where more than two things vary, a cell shows its best."
        yield "The grid", caption, partial(result_plots.grid_ranking, ranked)
    yield (
        "Ranking by gesture",
        "Recall (%) on held-out segments.",
        partial(result_plots.recall_ranking, ranked, gestures),
    )
    caption = "The leading candidates. Each row sums to 100 %."
    yield "Confusion matrices", caption, partial(result_plots.confusions, ranked, gestures)
    curves, caption = _grid_curves(comparison), "The leading candidates at each window length in the grid."
    if not curves:
        curves = _swept_curve(comparison)
        caption = "The leading recipe's features with LDA, which is quick to refit, on the same folds."
    if curves:
        caption += " A longer window also delays the hand."
        yield "Accuracy against window length", caption, partial(result_plots.window_lengths, curves)


def _grid_curves(comparison: Comparison) -> dict[str, dict[float, float]]:
    curves: dict[str, dict[float, float]] = {}
    for result in comparison.ranked:
        recipe, window = result.candidate.recipe, result.candidate.varied.get("window_ms")
        if recipe and window:
            name = ", ".join(part for part in recipe.name.replace(window, "").split(", ") if part.strip())
            curves.setdefault(name.strip() or "the recipe", {})[recipe.window_ms] = result.accuracy
    return dict([(name, curve) for name, curve in curves.items() if len(curve) > 1][:MAX_CURVES])


def _swept_curve(comparison: Comparison) -> dict[str, dict[float, float]]:
    recipe = _shown_recipe(comparison)
    features = [Step.model_validate("mav")] if recipe.features[0].name == "samples" else recipe.features
    plain = recipe.but(
        segments="windows", features=features, projections=[], classifier=Step.model_validate("lda"), search={}
    )
    trial = Trial(comparison.data, comparison.folds, ControlSettings(), live=False)
    results = {ms: score(Candidate("", plain.but(window_ms=ms)), trial) for ms in SWEEP_MS}
    # A window too long for some gesture would be scored on an easier task.
    tested = {ms: np.count_nonzero(r.confusion.sum(axis=1)) for ms, r in results.items() if not r.skipped}
    curve = {float(ms): results[ms].accuracy for ms, count in tested.items() if count == max(tested.values())}
    return {"+".join(step.name for step in features) + ", lda": curve} if curve else {}


def _shown_recipe(comparison: Comparison) -> Recipe:
    """The leading recipe, or a plain one where only the default model was scored."""
    best = comparison.best_recipe
    if best and best.candidate.recipe:
        return best.candidate.recipe
    return load_recipe(GRID_BASE).but(name="mav", features=[Step.model_validate("mav")], window_ms=GRID_WINDOW_MS)


def _signal_plots(comparison: Comparison) -> Iterator[Plot]:
    recipe = _shown_recipe(comparison)
    try:
        segments = segment(comparison.data, recipe)
    except InputError:
        return  # only the plain recipe can fail here, as the others have been scored
    whose = f"As seen by {recipe.name}, on all of the data: a description, not a score."
    if len(np.unique(segments.labels[segments.found] == REST_CODE)) == 2:
        caption = f"How well the level alone parts grips from rest, and the threshold with the highest J. {whose}"
        yield "ROC curve and rest threshold", caption, partial(signal_plots.roc, segments)
    yield from _feature_plots(segments, recipe, whose)
    caption = "Of the rectified signal. Two channels that agree in every gesture are one sensor too many."
    yield "Channel correlation", caption, partial(signal_plots.channel_correlation, segments)
    caption = (
        f"The first recording's liveliest channel, the events found without labels, and what {recipe.name} classifies."
    )
    yield "Signal, envelope and segments", caption, partial(signal_plots.signal_and_segments, segments, recipe)


def _feature_plots(segments: Segments, recipe: Recipe, whose: str) -> Iterator[Plot]:
    conditioning, limits = fit_conditioning(recipe, lambda: segments.samples_of(segments.found))
    features, found = feature_specs(recipe.features, limits), np.flatnonzero(segments.found)
    picked = found[:: 1 + len(found) // MAX_PLOTTED_ROWS]
    rows, labels = segments.table(features, conditioning)[picked], segments.labels[picked]
    rows = scaled(rows, fit_scaler("standard", rows))
    columns = column_names(features, *segments.piece(picked[0]).shape)
    draw = partial(signal_plots.principal_components, rows, labels, columns, segments.data.gestures)
    yield "Principal components", f"Of the standardised features. {whose}", draw
    if len(columns) <= MAX_RANKED and len(np.unique(labels)) > 1 and np.bincount(labels).max() > 1:
        caption = f"By mutual information; # is the place by recursive elimination. {whose}"
        yield "Feature ranking", caption, partial(signal_plots.feature_ranking, rows, labels, columns)
