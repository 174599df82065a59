"""emghand recipes"""

from pathlib import Path

import click

from emghand.cli.printing import print_table
from emghand.cli.settings_options import FILE
from emghand.files import write_text
from emghand.text import printable


@click.group(invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """List the published recipes, or copy one to edit."""
    if context.invoked_subcommand:
        return
    from emghand.study.method.recipe_files import PRESETS, load_recipe

    recipes = [load_recipe(name) for name in PRESETS]
    print_table([["recipe", "signal", "method"], *([r.name, ", ".join(r.signals), r.summary] for r in recipes)], left=3)


@command.command()
@click.argument("name")
@click.argument("path", required=False, type=FILE)
def copy(name: str, path: Path | None) -> None:
    """Write the recipe NAME to PATH (NAME.yaml), for use as --recipe PATH. It never overwrites a file."""
    from emghand.study.method.recipe_files import preset_text

    text, path = preset_text(name), path or Path(f"{name}.yaml")
    write_text(path, text, overwrite=False)
    click.echo(printable(f"Wrote {path}"))


@command.command()
def parts() -> None:
    """List the filters, features, projections and classifiers, with their parameters and defaults."""
    from emghand.dsp.features import FEATURES
    from emghand.study.method.causal_filters import FILTERS
    from emghand.study.method.classifiers import CLASSIFIERS
    from emghand.study.method.projections import PROJECTIONS
    from emghand.study.method.recipe_steps import describe

    tables = {"filter": FILTERS, "feature": FEATURES, "projection": PROJECTIONS, "classifier": CLASSIFIERS}
    print_table([[kind, name, describe(table[name])] for kind, table in tables.items() for name in table], left=3)
