"""Lines that a sketch or terminal printed: the same words and marks each time, around changing values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from emghand.recordings.text.cells import CLOCK, DATE, is_value
from emghand.recordings.text.lines import Block

_SLOTS = {
    "clock": rf"(?:{DATE}[T ])?{CLOCK}(?:,\d{{3}}(?= ))?",
    "number": r"[-+]?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?",
    "word": r"[^\W\d][\w-]*+",
}
# A number or word before a colon or equals sign is part of a name, as in `Sensor 1: 512`.
_VALUE = re.compile(
    rf"(?P<clock>{_SLOTS['clock']})"
    rf"|(?<![\w.])(?P<number>{_SLOTS['number']})(?!\s*[:=])"
    rf"|(?:(?<=[:=])|(?<=[:=] ))(?P<word>{_SLOTS['word']})(?!\s*[:=])"
    rf"|(?<=[,;\s])(?P<last>{_SLOTS['word']})(?=[\"'\])>]*$|\\[rn])"
    rf"|(?:^|(?<=[,;\"'\[(])|(?<=[,;>] ))(?P<cell>{_SLOTS['word']})(?=[,;])"
)
_NAME = re.compile(r"([^\W\d][\w ()\[\]/.-]*?)\s*[:=]\s*$")
_JOINER = re.compile(
    r"(^|\s)-?>(\s|$)|[:=]\s*$|^[\s>]*[^\W\d]\w*[:=]\s*-?[\d.]+\s*$|^b['\"]|\\[rn]|^[\[(<$@]-?\d|^\s*-?[\d.]+;\s*$"
)
_WRAPPING = re.compile(rf"^(?!\s*{DATE}\s*$).*(?<![\w.])\d")
_SPACE = "[ \t\u00a0]"
_MAX_LINES_A_SAMPLE = 32

Shape = tuple[tuple[str, ...], tuple[str, ...]]  # the fixed texts, and the slots between them


@dataclass(frozen=True)
class Pattern:
    whole: re.Pattern[str]
    names: list[str]
    opening: re.Pattern[str] | None  # a sample's first line, where it takes several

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
    shapes = [_shape(line) for line in lines]
    counts = Counter(shape for shape in shapes if "number" in shape[1])
    most = max(counts.values(), default=0)
    cycle = [shape for shape, count in counts.items() if count >= max(2, 0.8 * most)]
    if not cycle or len(cycle) > _MAX_LINES_A_SAMPLE or 2 * sum(counts[shape] for shape in cycle) < len(lines):
        return None
    if len(cycle) == 1 or not all(any(_names(shape)) for shape in cycle):
        shape = counts.most_common(1)[0][0]
        return Pattern(_compile([shape]), _names(shape), None)
    # A log starts anywhere in a sample, so go by the names to give every log of a sketch the same order.
    first = cycle.index(min(cycle, key=lambda shape: shape[0]))
    cycle = cycle[first:] + cycle[:first]
    return Pattern(_compile(cycle), [name for shape in cycle for name in _names(shape)], _compile(cycle[:1]))


def _is_wrapped(cells: Sequence[str]) -> bool:
    """A label such as `grip (2)` has few different cells, where a wrapped reading has many."""
    varied = len(set(cells)) > min(8, len(cells) // 2)
    marks = [_JOINER, _WRAPPING] if varied else [_JOINER]
    return 2 * sum(any(mark.search(cell) for mark in marks) and not is_value(cell) for cell in cells) > len(cells)


def _is_packed(cells: Sequence[str], has_points: bool) -> bool:
    """Whether `512,498` is two readings. Thousands or decimals would show the likes of `,05` now and then."""
    parts = [cell.split(",") for cell in map(str.strip, cells) if re.fullmatch(r"-?\d+(,-?(0|[1-9]\d*))+", cell)]
    if len(cells) < 20 or len(parts) < 0.95 * len(cells) or any(re.search(r",0\d", cell) for cell in cells):
        return False
    wide = len({part[0] for part in parts}) >= 10 and sum(len(part[1]) > 1 for part in parts) >= 100
    # Decimals either keep one length or drop their last zeros.
    ragged = len({len(part[1]) for part in parts}) > 1 and any(part[1].endswith("0") for part in parts)
    return has_points or wide or ragged or len(parts[0]) > 2


def _shape(line: str) -> Shape:
    line, texts, slots, at = line.strip(), [], [], 0
    for match in _VALUE.finditer(line):
        texts.append(re.sub(r"\s+", " ", line[at : match.start()]))
        slots.append(str(match.lastgroup) if match.lastgroup in _SLOTS else "word")
        at = match.end()
    texts.append(line[at:])
    return tuple(text.strip() or text for text in texts), tuple(slots)


def _compile(shapes: list[Shape]) -> re.Pattern[str]:
    return re.compile(f"^{_SPACE}*+{' '.join(map(_regex, shapes))}{_SPACE}*+$", re.MULTILINE)


def _regex(shape: Shape) -> str:
    texts = [
        f"{_SPACE}++" if text == " " else f"{_SPACE}*+".join(["", *map(re.escape, text.split()), ""]) if text else ""
        for text in shape[0]
    ]
    return texts[0] + "".join(f"({_SLOTS[slot]}){text}" for slot, text in zip(shape[1], texts[1:], strict=True))


def _names(shape: Shape) -> list[str]:
    return [match[1] if (match := _NAME.search(text.replace('"', "")[-80:])) else "" for text in shape[0][:-1]]
