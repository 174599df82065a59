"""Writes a comparison in the form that a file's ending asks for."""

from collections.abc import Callable, Sequence
from pathlib import Path

from emghand.errors import InputError
from emghand.extras import import_extra
from emghand.files import refuse_overwriting, write_text
from emghand.recordings.folders import list_files
from emghand.study.comparing.results import Comparison, as_csv, as_json
from emghand.study.method.recipe_files import recipe_text
from emghand.text import printable


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Before the work, which may take many minutes."""
    for output in outputs:
        refuse_overwriting(output, *list_files(inputs))
        if output.suffix.lower() not in _FORMS:
            raise InputError(f"Cannot tell what to write to {output}. End its name with one of {', '.join(_FORMS)}.")
        if output.suffix.lower() == ".html":
            import_extra("matplotlib", "plots", "An HTML report")
        if not output.parent.is_dir():
            raise InputError(f"Cannot write {output}: there is no folder {output.parent}. Make it first.")


def write_output(output: Path, comparison: Comparison) -> None:
    write_text(output, _FORMS[output.suffix.lower()](comparison))


def _report(comparison: Comparison) -> str:
    from emghand.study.comparing.html_report import report  # only this form pays for matplotlib

    return report(comparison)


def _best_recipe(comparison: Comparison) -> str:
    best = comparison.best_recipe
    if best is None or best.candidate.recipe is None:
        raise InputError("Only the default model was scored, and it has no recipe. `emghand train` makes it.")
    summary = printable(f"{best.candidate.name}, the best recipe of a comparison by {comparison.split}")
    return recipe_text(best.candidate.recipe.but(summary=summary))


_FORMS: dict[str, Callable[[Comparison], str]] = {
    ".json": as_json,
    ".csv": as_csv,
    ".html": _report,
    ".yaml": _best_recipe,
}
