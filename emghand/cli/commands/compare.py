"""emghand compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.printing import print_table, progress_bar
from emghand.cli.recording_options import RECORDING, open_recordings, recording_options
from emghand.cli.settings_options import FILE, offline_settings_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource
    from emghand.recordings.options import ReadOptions
    from emghand.study.comparing.results import Comparison

SHOWN_ROWS = 30  # about one screen


@click.command()
@click.argument("paths", metavar="REC...", nargs=-1, required=True, type=RECORDING)
@click.option("--recipe", "recipes", multiple=True, metavar="A,B", help="Names or files. [default: all, and `default`]")
@click.option("--grid", is_flag=True, help="Try every alternative under each recipe's `grid`.")
@click.option("--features", metavar="A,B+C", help="Features to try; + joins them into one set.")
@click.option("--classifiers", metavar="A,B", help="Classifiers to try, such as lda,knn:k=3.")
@click.option("--window-ms", metavar="N,N", help="Window lengths to try.")
@click.option("--normalise", metavar="A,B", help="Normalisations to try: none, peak, unit, double.")
@click.option(
    "--split",
    type=click.Choice(["repetition", "recording", "person"]),
    default="repetition",
    show_default=True,
    help="What is held out.",
)
@click.option("--shuffled", is_flag=True, help="Also show the score on shuffled windows, which leaks.")
@click.option("--jobs", type=click.IntRange(1, 256), metavar="N", help="Processes to use. [default: one a core]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--output",
    "-o",
    "outputs",
    multiple=True,
    type=FILE,
    help="A file to write, by its ending: .json or .csv results, an .html report, or the best recipe as .yaml.",
)
@recording_options
@offline_settings_options
def command(
    paths: tuple[Path, ...],
    recipes: tuple[str, ...],
    grid: bool,
    split: Any,
    shuffled: bool,
    jobs: int | None,
    as_json: bool,
    outputs: tuple[Path, ...],
    reading: "ReadOptions",
    source: "SettingsSource",
    **axes: str | None,
) -> None:
    """Rank recipes, or a grid of their parts, on repetitions that they were not fitted to."""
    from emghand.study.comparing import results
    from emghand.study.comparing.candidates import candidates
    from emghand.study.comparing.output_files import check_outputs, write_output
    from emghand.study.comparing.rank_candidates import compare

    settings = source.load()
    names = [name.strip() for typed in recipes for name in ([typed] if Path(typed).is_file() else typed.split(","))]
    check_outputs(outputs, [*paths, *map(Path, names), *filter(None, [source.path])])
    axes["classifier"] = axes.pop("classifiers")
    chosen = candidates(names, {axis: text for axis, text in axes.items() if text is not None}, grid)
    recordings = open_recordings(paths, reading)
    with progress_bar(f"Comparing {len(chosen)}") as progress:
        comparison = compare(
            recordings,
            chosen,
            split=split,
            settings=settings.control,
            shuffled=shuffled,
            jobs=jobs,
            progress=progress,
            ignore=settings.ignore_label,
        )
    if as_json:
        click.echo(results.as_json(comparison), nl=False)
    else:
        _show(comparison)
    for output in outputs:
        write_output(output, comparison)
        click.echo(printable(f"Wrote {output}"), err=True)


def _show(comparison: "Comparison") -> None:
    from emghand.study.comparing.results import LEAK_WARNING, ranking_table, some_of

    click.echo(comparison.headline + "\n")
    print_table(ranking_table(comparison)[: 1 + SHOWN_ROWS], left=2)
    if (hidden := len(comparison.ranked) - SHOWN_ROWS) > 0:
        click.echo(f"and {hidden} more, which --output or --json lists")
    notes = [f"{some_of(names)}: {note}" for note, names in comparison.notes.items()]
    if any(result.leaking is not None for result in comparison.ranked):
        notes.append(LEAK_WARNING)
    for index, note in enumerate(notes):
        click.echo("\n" * (not index) + printable(note))
