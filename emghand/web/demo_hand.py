"""The hand behind `emghand web --demo`: the bench, and a synthetic wearer who follows the page's prompts."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.fitting.prompt import Prompt
from emghand.fitting.settings_editor import Changes
from emghand.text import IGNORE, REST

CLOSING, OPENING = "fist", "paper"  # they work the wearer's channels 1 and 2
GENTLY = "gently "  # before a gesture's name
PULSE_S = 0.3  # of each half of a double pulse, and of the pause between them
THRESHOLD = 180  # above the 160 that either muscle can spill into the other's channel
GENTLE_EFFORT = 0.42  # just over that threshold, at the wearer's weakest


class DemoWearer:
    def __init__(self, wearer: Wearer) -> None:
        self._wearer = wearer

    def choices(self, settings: Settings) -> dict[str, str]:
        """What the page may ask for, each with the words for its button."""
        if not settings.control.needs_model:
            return {REST: "relax", CLOSING: "close", GENTLY + CLOSING: "close gently", OPENING: "open"}
        return {REST: REST, **{grip: grip for grip in self._wearer.grips}, IGNORE: "turn wrist"}

    def make(self, gesture: str) -> None:
        self._wearer.effort = GENTLE_EFFORT if gesture.startswith(GENTLY) else 1.0
        gesture = gesture.removeprefix(GENTLY)
        self._wearer.make(gesture if gesture in (*self._wearer.grips, IGNORE) else REST)

    def follow(self, prompt: Prompt | None) -> None:
        self.make(REST if prompt is None else self._aim(prompt))

    def _aim(self, prompt: Prompt) -> str:
        """In the target test, it watches the hand as a person would."""
        if not (prompt.target and prompt.target[0]) or prompt.closure is None:
            return prompt.gesture
        low, high = prompt.target
        if prompt.gesture in self._wearer.grips:  # a trained grip is chosen by making it
            closing = prompt.gesture
        elif prompt.grip != prompt.gesture:
            return OPENING if prompt.seconds_left % (2 * PULSE_S) < PULSE_S else REST  # two select the next grip
        else:
            closing = CLOSING
        if prompt.closure < low:
            return GENTLY + closing
        return GENTLY + OPENING if prompt.closure > high else REST

    def changes_for(self, style: str, settings: Settings) -> Changes:
        """With no model yet, two of the wearer's muscles work the hand, so that the style can be seen at once."""
        if settings.control.needs_model and settings.control.model.is_file():
            return {("control", "style"): style}
        sites = {"close_channel": 1, "open_channel": 2, "close_threshold": THRESHOLD, "open_threshold": THRESHOLD}
        return {
            ("control", "mode"): "direct",
            ("control", "style"): style,
            ("control", "grips"): ["power", "pinch", "key"],
            **{("control", "direct", name): value for name, value in sites.items()},
        }


@contextmanager
def demo_hand() -> Iterator[tuple[SettingsSource, DemoWearer]]:
    wearer = Wearer(seed=2)
    with (
        tempfile.TemporaryDirectory(prefix="emghand-") as folder,
        Rig(Path(folder)) as rig,
        MockArduino(rig.port, wearer, FramedSketch(wearer)),
    ):
        yield rig.source, DemoWearer(wearer)
