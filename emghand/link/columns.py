"""Which of a stream's columns `serial.channels` asks for."""

from collections.abc import Sequence

Wanted = Sequence[int | str] | None  # numbers from 1, or the names that the sketch prints; None for all


def choose_columns(wanted: Wanted, names: Sequence[str]) -> list[int] | None:
    """Indexes into `names`, which has an empty one for each column with none. None if any is not there."""
    known: dict[int | str, int] = {name.casefold(): n for n, name in reversed(list(enumerate(names))) if name}
    known |= {n + 1: n for n in range(len(names))}
    found = [known.get(key.casefold() if isinstance(key, str) else key) for key in wanted or range(1, len(names) + 1)]
    chosen = [n for n in found if n is not None]
    return chosen if len(set(chosen)) == len(found) else None


def explain_missing(wanted: Wanted, names: Sequence[str]) -> str:
    columns = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names, 1))
    return (
        f"serial.channels asks for {', '.join(map(str, wanted or ()))}, but the stream's columns are {columns}. "
        "Name each at most once, or run `emghand detect --save`."
    )
