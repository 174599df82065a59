"""Lines that a sketch or terminal printed: the same words and marks each time, around changing values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emghand.printed_lines import DATE, SLOTS, Shape, find_cycle, parse
from emghand.recordings.formats.text.cells import is_value
from emghand.recordings.formats.text.line_blocks import Block

_JOINER = re.compile(
    r"(^|\s)-?>(\s|$)|[:=]\s*$|^[\s>]*[^\W\d]\w*[:=]\s*-?[\d.]+\s*$|^b['\"]|\\[rn]|^[\[(<$@]-?\d|^\s*-?[\d.]+;\s*$"
)
_WRAPPING = re.compile(rf"^(?!\s*{DATE}\s*$).*(?<![\w.])\d")
_SPACE = "[ \t\u00a0]"


@dataclass(frozen=True)
class Pattern:
    whole: re.Pattern[str]
    names: list[str]
    opening: re.Pattern[str] | None  # a sample's first line, where it takes several
    plotted: bool = False  # its samples are for Teleplot, to which any other line is log text

    def __str__(self) -> str:
        return "a serial log"

    def split(self, line: str) -> list[str]:
        return self.split_all([line])

    def split_all(self, lines: list[str]) -> list[str]:
        """The cells of every line that fits, one after another."""
        parts = self.whole.split("\n".join(lines))
        del parts[:: self.whole.groups + 1]  # what lies between the matches
        return parts

    def as_delimited(self, lines: list[str], separator: str) -> list[str] | None:
        """Lines of stamps and numbers with one separator between them, for the much faster parser that reads those."""
        match = self.whole.fullmatch(lines[0])
        if not match or any(self.names) or match.start(1) or match.end(self.whole.groups) < len(lines[0]):
            return None
        between = {lines[0][match.end(n) : match.start(n + 1)] for n in range(1, self.whole.groups)}
        if not all(map(is_value, match.groups())) or not all(
            re.fullmatch(r" -?> |[,;\t ] ?", mark) for mark in between
        ):
            return None
        text = "\n".join(lines)
        for mark in sorted(between, key=len, reverse=True):
            text = text.replace(mark, separator)
        return text.split("\n")

    def gather(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Join the lines of each sample."""
        if self.opening is None:
            yield from blocks
            return
        lines: list[str] = []
        numbers: list[int] = []
        for block in blocks:
            for line, number in zip(block.lines, block.numbers.tolist(), strict=True):
                if self.plotted and not line.startswith(">"):
                    continue
                if lines and not self.opening.fullmatch(line) and not self.split(lines[-1]):
                    lines[-1] = f"{lines[-1][:4096]} {line.strip()}"
                else:
                    lines.append(line.strip())
                    numbers.append(number)
            yield Block(lines[:-1], np.array(numbers[:-1], np.int32))
            lines, numbers = lines[-1:], numbers[-1:]
        yield Block(lines, np.array(numbers, np.int32))


def needs_pattern(rows: Sequence[list[str]]) -> bool:
    """Whether splitting at a separator has left values wrapped in other text, or several in a cell."""
    columns = list(zip(*rows, strict=True))
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell.strip()) for row in rows for cell in row)
    return not columns or any(_is_wrapped(cells) or _is_packed(cells, has_points) for cells in columns)


def find_pattern(lines: Sequence[str]) -> Pattern | None:
    """From consecutive lines, or None if they have no shape in common."""
    cycle = find_cycle([parse(line)[0] for line in lines])
    if not cycle:
        return None
    plotted = cycle[0].texts[0].startswith(">") and any(cycle[0].names)
    names = [name for shape in cycle for name in (shape.loose_names if len(cycle) > 1 else shape.names)]
    return Pattern(_compile(cycle), names, _compile(cycle[:1]) if len(cycle) > 1 or plotted else None, plotted)


def _is_wrapped(cells: Sequence[str]) -> bool:
    """A label such as `grip (2)` has few different cells, where a wrapped reading has many."""
    varied = len(set(cells)) > min(8, len(cells) // 2)
    marks = [_JOINER, _WRAPPING] if varied else [_JOINER]
    return 2 * sum(any(mark.search(cell) for mark in marks) and not is_value(cell) for cell in cells) > len(cells)


def _is_packed(cells: Sequence[str], has_points: bool) -> bool:
    """Whether `512,498` is two readings. Thousands or decimals would show the likes of `,05` now and then."""
    parts = [cell.split(",") for cell in map(str.strip, cells) if re.fullmatch(r"-?\d+(,-?(0|[1-9]\d*))+", cell)]
    # It takes a score of cells to judge by, of which one may be damaged.
    if len(cells) < 20 or len(parts) < 0.95 * len(cells) or any(re.search(r",0\d", cell) for cell in cells):
        return False
    # In 100 decimals, some would have begun with a zero.
    wide = len({part[0] for part in parts}) >= 10 and sum(len(part[1]) > 1 for part in parts) >= 100
    # Decimals either keep one length or drop their last zeros.
    ragged = len({len(part[1]) for part in parts}) > 1 and any(part[1].endswith("0") for part in parts)
    return has_points or wide or ragged or len(parts[0]) > 2


def _compile(shapes: list[Shape]) -> re.Pattern[str]:
    return re.compile(f"^{_SPACE}*+{' '.join(map(_regex, shapes))}{_SPACE}*+$", re.MULTILINE)


def _regex(shape: Shape) -> str:
    texts = [
        f"{_SPACE}++" if text == " " else f"{_SPACE}*+".join(["", *map(re.escape, text.split()), ""]) if text else ""
        for text in shape.texts
    ]
    return texts[0] + "".join(f"({SLOTS[slot]}){text}" for slot, text in zip(shape.slots, texts[1:], strict=True))
