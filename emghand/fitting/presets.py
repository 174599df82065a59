"""The settings file for a hand that others have designed: the usual one, with that hand's servos and poses."""

from importlib import resources
from pathlib import Path
from typing import Any

from emghand.config.document import parse_document
from emghand.config.loading import template
from emghand.fitting.settings_editor import Changes, with_values

OWN_PART = "\n# "  # in a preset, the servos and their comment begin at the first of these
REFERENCE_PART = "\n# The pulse range spans"


def preset(hand: str) -> str:
    if hand == "reference":
        return template()
    changed, _, own = (
        resources.files("emghand.config").joinpath(f"hands/{hand}.yaml").read_text("utf-8").partition(OWN_PART)
    )
    usual = template().partition(REFERENCE_PART)[0].replace("Every value shown is the default", f"These are for {hand}")
    return with_values(usual, _flat(parse_document(changed, hand).data), Path(hand)) + OWN_PART + own


def _flat(section: dict[str, Any], above: tuple[str, ...] = ()) -> Changes:
    flat: dict[tuple[str, ...], Any] = {}
    for key, value in section.items():
        flat |= _flat(value, (*above, key)) if isinstance(value, dict) else {(*above, key): value}
    return flat
