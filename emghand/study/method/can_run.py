"""Whether a recipe can run with this signal and this install, and whether it can run live."""

from emghand.dsp.signal import SignalKind
from emghand.errors import InputError
from emghand.extras import MODULES, has_extra, install_advice, missing_extra
from emghand.study.data.folds import REST_CODE, Data
from emghand.study.method.projections import NONLINEAR
from emghand.study.method.recipe import Recipe

CAUSAL_OVERLAP = 0.75  # so that even a short event gives several windows


def prepare(recipe: Recipe, kind: SignalKind) -> tuple[Recipe, list[str]]:
    """The recipe as it will run here, renamed if that is not as written, and what the user should know of it."""
    check_signal(recipe, kind)
    notes, wanted = [], recipe.classifier.name
    if recipe.stand_in and wanted in MODULES and not has_extra(wanted):
        other = recipe.stand_in
        recipe = recipe.but(name=f"{recipe.name} ({other.name} stand-in)", classifier=other, stand_in=None)
        plain = " (scikit-learn's network, with no batch normalisation or dropout)" if other.name == "mlp" else ""
        notes.append(
            f"This is not the recipe's own classifier: {other.name}{plain} stands in, "
            f"because the {wanted} extra is missing. {install_advice(wanted)}"
        )
    for step in recipe.steps:
        if step.name in MODULES and not has_extra(step.name):
            raise missing_extra(step.name, f"Its {step.name} step")
    return recipe, notes


def check_signal(recipe: Recipe, kind: SignalKind) -> None:
    if kind not in recipe.signals:
        raise InputError(
            f"It is for {' or '.join(recipe.signals)} signal, and this is {kind}. "
            f"Correct that with --signal, or add {kind} to `signals` in a copy of the recipe."
        )


def why_not_live(recipe: Recipe, data: Data | None = None) -> str | None:
    if nonlinear := [step.name for step in recipe.projections if step.name in NONLINEAR]:
        return (
            f"{nonlinear[0]} places each new row by searching its training set, and cannot be stored without "
            "a pickle. Take it out of `projections` in a copy of the recipe."
        )
    if recipe.segments in ("peaks", "teager"):
        return f"`segments: {recipe.segments}` needs the whole recording first. Use `envelope` or `windows`."
    if data and REST_CODE not in data.labels:
        return "the recordings have no `rest`, so the hand would never let go. Record some rest."
    return None


def causal_form(recipe: Recipe) -> Recipe:
    """How a live model is trained. An event cannot be classified whole until it is over, so its windows are."""
    if recipe.segments == "windows":
        return recipe
    return recipe.but(segments="windows", rest="threshold", overlap=max(recipe.overlap, CAUSAL_OVERLAP))
