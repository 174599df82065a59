"""Training as a user sees it: a model, with an honest score."""

from collections.abc import Sequence
from dataclasses import dataclass

from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.dsp.features import FeatureSpec
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE
from emghand.training.default_model import Progress, fit_model, fit_trial, kept_examples
from emghand.training.evaluation import Evaluation, replay
from emghand.training.repetitions import hold_out_later
from emghand.training.wearer_advice import confusable_gestures, useless_channels


@dataclass(frozen=True)
class Trained:
    model: Model  # fitted on everything
    held_out: Evaluation | None  # of a model that never saw the later repetitions; None with too few
    advice: tuple[str, ...] = ()


def train(
    recordings: Sequence[Recording] | Recording,
    features: Sequence[FeatureSpec] | None = None,
    progress: Progress = lambda done: None,
    ignore: str | None = IGNORE,
) -> Trained:
    recordings = [recordings] if isinstance(recordings, Recording) else recordings
    if not (isinstance(recordings, Sequence) and recordings and all(isinstance(one, Recording) for one in recordings)):
        raise InputError("Train on recordings: `read_recordings` reads files and folders, and `read_array` an array.")
    model = fit_model(recordings, features, lambda done: progress(2 * done / 3), ignore)
    earlier, later = hold_out_later(recordings)
    try:
        trial = fit_trial(earlier, features, lambda done: progress((2 + done) / 3), ignore) if later else None
    except InputError:
        trial = None  # the whole was enough to learn from, but the earlier part alone is not
    # With nothing held out, gestures that are alike even in their own training are still worth naming.
    judge, material = (trial, later) if trial else (model, recordings)
    replays = [(recording, replay(recording, controller_for(judge))) for recording in material]
    advice = (*confusable_gestures(replays, judge.manifest.gestures), *useless_channels(kept_examples(model)))
    if trial is None:
        return Trained(model, None, ("Nothing could be held out for a score. Record each grip twice or more.", *advice))
    held_out = Evaluation(ignore)
    for recording, timed in replays:
        held_out.add(recording, [(time, decision.gesture) for time, decision in timed])
    return Trained(model, held_out, advice)
