"""Teaches a model to ignore all that an arm did while it went about its business, unless that would cost a grip."""

from dataclasses import replace

from emghand.control.model import Model
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.training import stored_examples
from emghand.training.default_model import kept_examples
from emghand.training.examples import joined
from emghand.training.rejection_network import with_rejection
from emghand.training.teach_to_ignore import MOST_LOST, active_windows, refused_share

MOST_LOST_IN_ALL = 0.4  # of a grip's votes, so that many lessons cannot each take a little
FEWEST = 5  # windows. Fewer could not have taken a grip


def with_lesson(model: Model, samples: Floats) -> Model | None:
    """None if the arm was too quiet to move the hand. The classifier stays as it is."""
    examples, new = kept_examples(model), active_windows(model, samples)
    if len(new) < FEWEST:
        return None
    # A short lesson counts for as much as the movements of a recording do.
    new = replace(new, weights=new.weights * max(1.0, 100 / len(new)))
    taught = with_rejection(model, examples, joined([stored_examples.unpack_ignored(model, examples), new]))
    for label, grip in enumerate(model.manifest.gestures[1:], 1):
        before, after = (refused_share(one, examples.held(label), grip) for one in (model, taught))
        if after > min(before + MOST_LOST, max(before, MOST_LOST_IN_ALL)):
            raise InputError(
                f"Some of that was too like your '{grip}', and ignoring it would cost you that grip, so the hand has "
                "not learnt it. Try again with your hand loose. If that fails too, freeze the hand for this activity."
            )
    return taught
