"""Trains the network that tells the grips from every other movement: made-up ones, and any that were taught.

The constants were found by a search on the public recordings; docs/performance.md says on whose.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from emghand.control.manifest import MODEL_VERSION, Rejection
from emghand.control.model import Model
from emghand.control.rejection import CROWDING, NETWORK
from emghand.dsp.signal import Floats
from emghand.training import stored_examples
from emghand.training.blended_classifier import MINIBATCH, Batch, train_averaged
from emghand.training.examples import Examples, typical_levels
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.tflite_writer import Dense, to_tflite

HIDDEN, PENALTY, LEARNING_RATE = 48, 0.1, 0.01
GRIP_ROWS = 2400  # in each batch
MADE_UP = 12_000  # candidates, of which those too near a grip are dropped
EFFORT = 0.4  # the spread of the grips' log gain: wider than the classifier's, since a gentle grip is no other movement
TAUGHT_SHARE = 3.0  # the most that taught movements weigh, against 1 for the grips
WINDOWS_A_SHARE = 200  # 6 s of movement earns a weight of 1, so that one short slip cannot outweigh the grips
MANY_CHANNELS = 6  # the searches had 3 or 4 channels, and 8


@dataclass(frozen=True)
class Boundary:
    """How closely the line is drawn round the grips."""

    placement: float  # how much of the usual change in electrode placement is still the same grip
    margin: float  # the least distance of a made-up movement from every grip, as the rms of log levels
    spread: float  # of the log gains that disturb a made-up movement's channels
    share: float  # the made-up movements' weight, against 1 for the grips
    taught_placement: float  # as `placement`, for the taught movements
    batches: int = 8  # of fresh variations


CLOSE = Boundary(placement=0.6, margin=0.3, spread=0.7, share=1, taught_placement=1.2)
# With few channels, tomorrow's grip is as far from today's as another movement is, so only teaching can part them.
WIDE = Boundary(placement=2.2, margin=0.8, spread=1.5, share=0.25, taught_placement=0.8)
WIDE_AND_TAUGHT = replace(WIDE, placement=0.7, margin=0.8, spread=0.7, share=0.5, batches=20)
# A slip or two says little about where the grips end, so the line stays far out but for where the slips lie.
WIDE_WITH_SLIPS = replace(WIDE, placement=1.2, batches=20)


def with_rejection(model: Model, examples: Examples, ignored: Examples) -> Model:
    """The same model and classifier, with this network made afresh.

    Those of `ignored` that are steady come from a recording. The others are single slips, from `teach_to_ignore`.
    """
    manifest, levels = model.manifest, typical_levels(examples)
    ignored = ignored[ignored.levels >= manifest.rest_threshold]  # the others never reach a network
    network = to_tflite(_fit(model, examples, ignored))
    rejection = Rejection(taught=bool(len(ignored)), resting=levels[0].tolist())
    attachments = {name: data for name, data in model.attachments.items() if name != stored_examples.IGNORED}
    attachments |= {NETWORK: network} | (
        {stored_examples.IGNORED: stored_examples.pack_ignored(ignored)} if len(ignored) else {}
    )
    manifest = manifest.model_copy(update={"version": MODEL_VERSION, "rejection": rejection})
    return replace(model, manifest=manifest, attachments=attachments)


def _fit(model: Model, examples: Examples, ignored: Examples) -> list[Dense]:
    manifest, random = model.manifest, np.random.default_rng(0)
    only_slips = bool(len(ignored)) and not ignored.steady.any()
    with_few = WIDE_WITH_SLIPS if only_slips else WIDE_AND_TAUGHT if len(ignored) else WIDE
    boundary = CLOSE if manifest.signal.channels >= MANY_CHANNELS else with_few
    plan = FeaturePlan.of(manifest.features).suited_to(examples, manifest.signal.kind)
    plan = replace(plan, tuning=replace(plan.tuning, effort=EFFORT, gentle=0))
    # Without `levels` a row cannot be made from a pattern, so only taught movements can be learnt.
    made_up = examples[examples.labels < 0] if plan.floor is None else _made_up(examples, boundary, random)
    sources = [
        (examples[examples.labels > 0], boundary.placement, 1.0),
        (made_up, 0.0, boundary.share),
        (ignored, boundary.taught_placement, min(TAUGHT_SHARE, _seen(ignored) / WINDOWS_A_SHARE)),
    ]
    drawn = [
        (one, replace(plan, placement=varying), 1 + int(share * GRIP_ROWS))
        for one, varying, share in sources
        if len(one)
    ]
    offset, scale = np.array(manifest.scaler.offset), np.array(manifest.scaler.scale)

    def batch() -> Batch:
        rows = np.vstack([how.draw(one, count, random)[0] for one, how, count in drawn])
        order = random.permutation(len(rows))
        return (rows[order] - offset) / scale, (order >= drawn[0][2]).astype(np.intp)

    network = MLPClassifier(
        (HIDDEN,), alpha=PENALTY, batch_size=MINIBATCH, learning_rate_init=LEARNING_RATE, shuffle=False, random_state=0
    )
    with threadpool_limits(1):
        train_averaged(network, (batch() for _ in range(boundary.batches)), boundary.batches, np.arange(2))
    (first, second), (bias, last_bias) = network.coefs_, network.intercepts_
    if only_slips:  # the hand halves the allowance once anything is taught, which would cost every grip
        last_bias = last_bias - crowding(model) / 2
    return [Dense(first, bias, "relu"), Dense(second, last_bias, "linear")]


def crowding(model: Model) -> float:
    """What an untaught model takes from the log odds of "no grip", to allow for having many grips."""
    return CROWDING * math.log(max(len(model.manifest.gestures) - 1, 3) / 3)


def _seen(ignored: Examples) -> float:
    """Each window weighs 1 or more when it is taught, and thinning the sample keeps the total."""
    return float(ignored.weights.sum())


def _made_up(examples: Examples, boundary: Boundary, random: np.random.Generator) -> Examples:
    """Grips whose pattern across the channels is turned, mixed with another's or disturbed."""
    grips, floor, count = examples[examples.labels > 0], noise_floor(examples), MADE_UP
    one, other = (grips[random.choice(len(grips), count, p=grips.weights / grips.weights.sum())] for _ in range(2))
    levels, channels = one.channel_levels + floor, one.parts.shape[2]
    turns = random.integers(0, channels, (count, 1)) * (random.random((count, 1)) < 0.5)
    turned = np.take_along_axis(levels, (np.arange(channels) + turns) % channels, axis=1)
    mix = random.random((count, 1)) * (random.random((count, 1)) < 0.5)
    pattern = (1 - mix) * _relative(turned) + mix * _relative(other.channel_levels + floor)
    pattern *= np.exp(boundary.spread * random.random((count, 1)) * random.standard_normal(pattern.shape))
    contrast = random.uniform(0.8, 1.2, (count, 1))
    new = _relative(pattern**contrast) * levels.mean(axis=1, keepdims=True)
    apart = shape(new + floor)[:, None] - shape(typical_levels(examples)[1:] + floor)
    far = np.sqrt((apart**2).mean(axis=2)).min(axis=1) > boundary.margin
    others = np.where(random.random((count, 1)) < 0.25, one.others, other.others)
    return replace(one, parts=one.parts * (new / levels)[:, None], others=others, weights=np.ones(count))[far]


def _relative(levels: Floats) -> Floats:
    relative: Floats = levels / levels.mean(axis=1, keepdims=True)
    return relative


def shape(levels: Floats) -> Floats:
    """A pattern with its strength taken out."""
    logs = np.log(levels)
    shape: Floats = logs - logs.mean(axis=1, keepdims=True)
    return shape
