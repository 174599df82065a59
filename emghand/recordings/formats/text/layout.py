"""Works out from a file's first lines how all of it is laid out."""

import re
from dataclasses import dataclass, field

from emghand.printed_lines import DATE
from emghand.recordings.formats.text.cells import (
    Delimited,
    Style,
    find_separator,
    find_styles,
    is_missing,
    is_value,
    usual_rows,
)
from emghand.recordings.formats.text.header import COMMENT, Header, find_header, names_in, numbers_the_columns
from emghand.recordings.formats.text.line_blocks import Block
from emghand.recordings.formats.text.serial_log import Pattern, find_pattern, needs_pattern
from emghand.recordings.limits import NoSamples, Unreadable, check_shape
from emghand.recordings.options import ReadOptions
from emghand.recordings.vocabulary import role_of, words

_SAMPLED_LINES = 200  # enough that a few damaged ones cannot sway the layout
_MAX_LINES_ABOVE = 1000  # far more than any header that we have seen


@dataclass
class Layout:
    way: Delimited | Pattern
    names: list[str]
    styles: list[Style]
    least: int  # a row may leave out the cells after this many
    start: int  # the first sample's place among the lines
    needed: int | None = None  # with --channels, the cells after this many may be anything
    damaged: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_way(head: Block, options: ReadOptions) -> Delimited | Pattern:
    lines = _with_digits(head)
    if not lines:
        raise _no_samples(head)
    plotted = [line for line in lines[-_SAMPLED_LINES:] if line.startswith(">")]
    # A sketch may print a few other lines for each that it plots.
    if len(plotted) >= len(lines[-_SAMPLED_LINES:]) / 4 and (pattern := find_pattern(plotted)) and pattern.plotted:
        return pattern
    sample = _spread(lines)
    way = find_separator(sample)
    check_shape(0, len(way.split(sample[len(sample) // 2])), options.layout)
    rows = usual_rows([way.split(line) for line in sample])
    if needs_pattern(rows):
        pattern = find_pattern(lines[-_SAMPLED_LINES:])
        # The pattern must fit about as many lines as the separator does.
        if pattern and (pattern.opening or sum(bool(pattern.split(line)) for line in sample) >= 0.8 * len(rows)):
            return pattern
    return way


def find_layout(head: Block, way: Delimited | Pattern, options: ReadOptions) -> Layout:
    rows = usual_rows([way.split(line) for line in _spread(_with_digits(head))])
    if not rows:
        raise _no_samples(head)
    width = len(rows[0])
    styles = find_styles(list(zip(*rows, strict=True)))
    start = _first_sample(head, way, styles)
    layout = Layout(way, way.names if isinstance(way, Pattern) else [""] * width, styles, width, start)
    if isinstance(way, Delimited) and numbers_the_columns(way.split(head.lines[start]), rows[1:]):
        layout.start += 1
        layout.notes.append(f"Line {head.numbers[start]} only numbers the columns.")
        first = way.split(head.lines[start])
        layout.names = ["" if is_value(cell) else cell.strip() for cell in first] + [""] * (width - len(first))
    else:
        _read_above(head[:start], rows, layout, options)
    check_shape(0, len(layout.names), options.layout)
    _widen(layout)
    layout.needed = _cells_needed(layout, options)
    return layout


def _with_digits(head: Block) -> list[str]:
    return [line for line in head.lines if not line.startswith(COMMENT) and re.search(r"\d", line)]


def _spread(lines: list[str]) -> list[str]:
    """Lines from all over the head, in pairs so that lines which alternate are both seen."""
    stride = max(2, 2 * len(lines) // _SAMPLED_LINES)
    return [line for at in range(len(lines) % 2, len(lines), stride) for line in lines[at : at + 2]] or lines


def _first_sample(head: Block, way: Delimited | Pattern, styles: list[Style]) -> int:
    valued = [column for column, style in enumerate(styles) if style.kind != "text"]
    for index, line in enumerate(head.lines[:_MAX_LINES_ABOVE] if valued else []):
        row = way.split(line)
        cells = [row[column] for column in valued] if len(row) >= len(styles) else []
        if any(map(is_value, cells)) and all(is_value(cell) or is_missing(cell) for cell in cells):
            return index
    raise _no_samples(head)


def _read_above(above: Block, rows: list[list[str]], layout: Layout, options: ReadOptions) -> None:
    """Sort the lines above the samples into a header, damaged samples and titles."""
    header = None if any(layout.names) else _header_over(rows, above.lines, layout.way)
    if header:
        layout.names = header.names
        layout.notes.append(f"Line {above.numbers[header.index]} names the columns.")
    elif above.lines and not any(layout.names):
        _check_short_header(above[-1:], rows, layout, options)
    later = above[header.index + 1 :] if header else above
    layout.damaged = [int(n) for n, line in zip(later.numbers, later.lines, strict=True) if _is_broken(line, layout)]
    if skipped := len(above.lines) - bool(header) - len(layout.damaged):
        layout.notes.append(f"Title, comment or banner lines above the samples: {skipped}.")


def _header_over(rows: list[list[str]], above: list[str], way: Delimited | Pattern) -> Header | None:
    header = find_header(above, way, len(rows[0]))
    # R gives no name to its row numbers, and between spaces a date and its time share one name.
    firsts = [row[0] for row in rows]
    counts = all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts) and float(firsts[0]) <= 2
    if header or not (counts or re.fullmatch(DATE, firsts[0])):
        return header
    shorter = find_header(above[-1:], way, len(rows[0]) - 1)
    fits = shorter and len(shorter.names) == len(rows[0]) - 1 > 1
    return Header(["", *shorter.names], len(above) - 1) if shorter and fits else None


def _is_broken(line: str, layout: Layout) -> bool:
    """Whether a line is what is left of a sample, and not a title or banner."""
    for name in layout.names if isinstance(layout.way, Pattern) else ():
        line = line.lower().replace(name.lower(), "")
    numbers, others = re.findall(r"\d[\d.:/-]*", line), re.findall(r"[^\W\d_]+", line)
    return len(numbers) > len(others) and not line.startswith(COMMENT)


def _check_short_header(last: Block, rows: list[list[str]], layout: Layout, options: ReadOptions) -> None:
    """Names that cannot be matched to their columns may hide a time or a label among the channels."""
    names = names_in(last.lines[0], layout.way, layout.least)
    tabular = isinstance(layout.way, Delimited) and layout.way.separator != " "
    roles = {role_of(name) for name in names if len(name.split()) <= len(names)} - {None, "rate", "other"}
    if not tabular or not roles or last.lines[0].startswith(COMMENT) or any(map(is_value, names)):
        return
    problem = f"line {last.numbers[0]} has {len(names)} column names, but the rows have {layout.least} cells"
    has_points = any("." in cell for cell in rows[-1])
    may_be_split = layout.way == Delimited(",") and not has_points and len(names) > 1
    if (may_be_split or roles - {"channel", "time"}) and not options.channels:
        raise Unreadable(
            f"{problem}. If commas are both its separator and its decimal mark, export it with semicolons. "
            "Otherwise mend the header, or choose with --channels col2,col3."
        )
    layout.warnings.append(f"{problem.capitalize()}, so the names are not used. Check the channels.")


def _widen(layout: Layout) -> None:
    layout.styles += [Style("text")] * (len(layout.names) - len(layout.styles))
    for column, name in enumerate(layout.names):
        # These may start with numbers and go on with words.
        if role_of(name) in ("label", "person", "repetition"):
            layout.styles[column] = Style("text")


def _cells_needed(layout: Layout, options: ReadOptions) -> int | None:
    """A stray separator moves every cell after it. So the cells that count must all come before those that do not."""
    given = [*options.channels, *filter(None, (options.time_column, options.label_column))]
    spelt, roles = [words(name) for name in given], [role_of(name) for name in layout.names]
    counted = [name for name in options.channels if re.fullmatch(r"[\d-]+", name)]
    places = [n for n, role in enumerate(roles) if role in (None, "channel")]
    wanted = {n for n, name in enumerate(layout.names) if words(name) in spelt or ["col", str(n + 1)] in spelt}
    wanted |= {*places[: max((int(f"0{name.rpartition('-')[2]}") for name in counted), default=0)], 0}
    wanted |= {n for n, role in enumerate(roles) if role in ("time", "counter", "label", "repetition", "person")}
    return len(wanted) if options.channels and max(wanted) + 1 == len(wanted) < len(roles) else None


def _no_samples(head: Block) -> Unreadable:
    advice = "A recording has a line for each sample, with its numbers parted by commas, tabs or spaces."
    if len(lines := _with_digits(head)) < 2:
        return NoSamples(f"it has no rows of numbers. {advice}")
    if len(head.lines) > _MAX_LINES_ABOVE and re.fullmatch(r"[-\d\s.,;]+", lines[-1]):
        return Unreadable(f"its samples do not begin within {_MAX_LINES_ABOVE:,} lines. Delete the lines above them.")
    return Unreadable(f"its lines cannot be split into numbers. One is '{lines[len(lines) // 2][:60]}'. {advice}")
