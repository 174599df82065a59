"""Runs a recipe through the real controller, on repetitions that it was not fitted to."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emghand.config.control import ControlSettings
from emghand.control.classifier import UnsavedModel
from emghand.control.controller import Decision
from emghand.control.factory import controller_for
from emghand.control.manifest import Manifest
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.study.data.folds import REST_CODE, Data, Mask
from emghand.study.data.segments import Segments, segment
from emghand.study.method.can_run import causal_form
from emghand.study.method.recipe import Recipe
from emghand.study.models.fit_recipe import Fitted
from emghand.study.models.recipe_to_model import export, manifest_for
from emghand.training.evaluation import Evaluation, replay
from emghand.training.shared_signal import describe_signal

Timed = list[tuple[float, Decision]]
MAX_REHEARSED_VALUES = 20_000_000  # 160 MB


class Rehearsal:
    """A fitted classifier, fast enough to replay without the onnx extra.

    scikit-learn takes milliseconds a call however few the rows. So a first replay only collects the rows that
    the controller asks about, one call scores them all, and the replay that counts looks its answers up.
    """

    def __init__(self, fitted: Fitted) -> None:
        self.inputs, self.outputs = len(fitted.scaler.scale), len(fitted.classes)
        self._fitted = fitted
        self._asked: list[Floats] = []
        self._answers: dict[bytes, Floats] | None = None

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        if self._answers is None:
            if len(self._asked) * self.inputs < MAX_REHEARSED_VALUES:
                self._asked.append(row.copy())
            return np.full(self.outputs, 1 / self.outputs, np.float32)
        known = self._answers.get(row.tobytes())
        return (self._fitted.scores(row[None])[0] if known is None else known).astype(np.float32)

    def learn(self) -> None:
        scores = self._fitted.scores(np.array(self._asked))
        self._answers = {row.tobytes(): answer for row, answer in zip(self._asked, scores, strict=True)}


def live_segments(data: Data, recipe: Recipe, own: Segments | None = None) -> Segments:
    """The windows that a live model learns from. `own` are the recipe's segments, if they have been cut."""
    segments = own if own and recipe.segments == "windows" else segment(data, causal_form(recipe))
    if REST_CODE not in segments.labels:
        raise InputError(
            f"No rest beside a grip lasts for a window of {recipe.window_ms:g} ms, so the hand would never let go. "
            "Use a shorter window, or rest for twice its length between grips."
        )
    return segments


def try_on(
    fitted: Fitted, segments: Segments, recipe: Recipe, test: Mask, settings: ControlSettings
) -> list[tuple[Recording, Timed]]:
    """Replay the repetitions marked in `test`."""
    data = segments.data
    manifest = manifest_for(fitted, segments, describe_signal(data.cut(~test)), recipe)
    if manifest.classifier == "onnx":
        return [(part, _rehearsed(fitted, manifest, part, settings)) for part in data.cut(test)]
    model = export(fitted, manifest)
    return [(part, replay(part, controller_for(model, settings))) for part in data.cut(test)]


def evaluation_of(replays: Sequence[tuple[Recording, Timed]], ignore: str | None) -> Evaluation:
    evaluation = Evaluation(ignore)
    for recording, timed in replays:
        evaluation.add(recording, [(time, decision.gesture) for time, decision in timed])
    return evaluation


def _rehearsed(fitted: Fitted, manifest: Manifest, recording: Recording, settings: ControlSettings) -> Timed:
    rehearsal = Rehearsal(fitted)
    model = UnsavedModel(manifest, b"", opened=rehearsal)
    replay(recording, controller_for(model, settings))
    rehearsal.learn()
    return replay(recording, controller_for(model, settings))
