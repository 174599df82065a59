"""Compares the names of a stream's or a recording's channels with those of a model's training."""

from collections.abc import Sequence


def telling_names(names: Sequence[str]) -> list[str] | None:
    """None if any is missing or comes twice, since such names cannot show an order."""
    keys = _keys(names)
    return list(names) if keys and all(keys) and len(set(keys)) == len(keys) else None


def order_by_name(trained: Sequence[str] | None, given: Sequence[str] | None) -> list[int] | None:
    """For each given channel, the one that it was in training. None unless they are the same names in another order."""
    old, new = _keys(trained or ()), _keys(given or ())
    return (
        [old.index(name) for name in new] if old != new and sorted(old) == sorted(new) and telling_names(old) else None
    )


def is_a_chosen_order(keys: Sequence[int | str]) -> bool:
    """Whether a user's list of channels also says what order they are to be in. Rising numbers only pick them."""
    numbers = [int(first) for key in keys if (first := str(key).partition("-")[0].strip()).isdecimal()]
    return len(numbers) < len(keys) or numbers != sorted(numbers)


def other_order(trained: Sequence[str] | None, given: Sequence[str] | None) -> str | None:
    """The start of a warning, if one is due."""
    if trained is None or given is None or order_by_name(trained, given) is None:
        return None
    return f"names its channels {', '.join(given)}, but the model was trained on {', '.join(trained)}, in that order"


def _keys(names: Sequence[str]) -> list[str]:
    return [name.strip().casefold() for name in names]
