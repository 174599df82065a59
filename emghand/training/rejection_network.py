"""Trains the network that tells the grips from every other movement: made-up ones, and any that were taught.

The constants were found by a search on the public recordings; docs/performance.md says on whose.
"""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from emghand.control.manifest import Rejection
from emghand.control.model import Model
from emghand.control.rejection import MANY_CHANNELS, NETWORK, crowding
from emghand.control.spare import REJECTION
from emghand.dsp.signal import Floats
from emghand.training import stored_examples
from emghand.training.blended_classifier import MINIBATCH, Batch, train_averaged
from emghand.training.examples import Examples, typical_levels
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.scaled_rows import Rows
from emghand.training.tflite_writer import Dense, outputs_of, to_tflite

HIDDEN, PENALTY, LEARNING_RATE = 48, 0.1, 0.01
GRIP_ROWS = 2400  # in each batch
MADE_UP = 12_000  # candidates, of which those too near a grip are dropped
EFFORT = 0.4  # the spread of the grips' log gain: wider than the classifier's, since a gentle grip is no other movement
TAUGHT_SHARE = 3.0  # the most that taught movements weigh, against 1 for the grips
WINDOWS_A_SHARE = 200  # 6 s of movement earns a weight of 1, so that one short slip cannot outweigh the grips
# Each grip's line is drawn in until this share of its own held windows lie under the boundary's `line`. So a grip that
# is made the same way each time gets a close one. It is never moved out for a grip that varies: that lets more through
# and saves no grip.
INSIDE = 0.75
MOST_ROOM = 1.0  # in log odds. Grips drift within a sitting: at twice this, a fifth of the later ones are refused
# That takes this long of the grip, or three repetitions. With less, the line goes out, by up to this in log odds.
# Once anything is taught it stays where it is, or what the wearer has ruled out would be let in again.
KNOWN_S, UNKNOWN = 8.0, 1.2


@dataclass(frozen=True)
class Boundary:
    """How closely the line is drawn round the grips."""

    placement: float  # how much of the usual change in electrode placement is still the same grip
    margin: float  # the least distance of a made-up movement from every grip, as the rms of log levels
    spread: float  # of the log gains that disturb a made-up movement's channels
    share: float  # the made-up movements' weight, against 1 for the grips
    taught_placement: float  # as `placement`, for the taught movements
    batches: int = 8  # of fresh variations
    line: float | None = None  # in log odds. None where made-up movements say too little for it to be drawn in
    closer: float = 0.0  # log odds by which every grip's line is drawn in besides
    whole_vote: float | None = None  # the log odds that earn one. None where any window inside the line does


CLOSE = Boundary(placement=0.6, margin=0.3, spread=0.7, share=1, taught_placement=1.2, line=-1.2)
# What still slips through once movements are taught lies just inside the line. This stops a third of it, for 15 ms.
CLOSE_AND_TAUGHT = replace(CLOSE, closer=0.25)
# With few channels, tomorrow's grip is as far from today's as another movement is, so only teaching can part them.
WIDE = Boundary(placement=2.2, margin=0.8, spread=1.5, share=0.25, taught_placement=0.8)
# Only here are votes graded: with many channels that gains no more than a slower vote does. A lower `whole_vote` lets
# fewer movements through, and takes longer: at -2.5, a third fewer, and 60 ms longer.
WIDE_AND_TAUGHT = replace(WIDE, placement=0.7, spread=0.7, share=0.5, batches=20, line=-0.3, whole_vote=-1.0)
# A slip or two says little about where the grips end, so the line stays far out but for where the slips lie.
WIDE_WITH_SLIPS = replace(WIDE, placement=1.2, batches=20)


def with_rejection(model: Model, examples: Examples, ignored: Examples) -> Model:
    """The same model and classifier, with this network made afresh.

    Those of `ignored` that are steady come from a recording. The others are single slips, from `teach_to_ignore`.
    """
    manifest, levels = model.manifest, typical_levels(examples)
    ignored = ignored[ignored.levels >= manifest.rest_threshold]  # the others never reach a network
    boundary = _boundary(manifest.signal.channels, ignored)
    layers = _fit(Rows(manifest), examples, ignored, boundary)
    shifts = _own_shifts(Rows(manifest), examples, layers, boundary, 0.0 if len(ignored) else UNKNOWN)
    rejection = Rejection(
        taught=bool(len(ignored)), resting=levels[0].tolist(), shifts=shifts, whole_vote=boundary.whole_vote
    )
    attachments = {name: data for name, data in model.attachments.items() if name != stored_examples.IGNORED}
    attachments[NETWORK] = to_tflite(layers)
    if len(ignored):
        attachments[stored_examples.IGNORED] = stored_examples.pack_ignored(ignored)
    if manifest.spare:
        rows = Rows(manifest, [one.columns for one in manifest.spare])
        attachments[REJECTION] = to_tflite(_fit(rows, examples, ignored, boundary))
    manifest = manifest.as_newest().model_copy(update={"rejection": rejection})
    return replace(model, manifest=manifest, attachments=attachments)


def _only_slips(ignored: Examples) -> bool:
    return bool(len(ignored)) and not ignored.steady.any()


def _boundary(channels: int, ignored: Examples) -> Boundary:
    if channels >= MANY_CHANNELS:
        return CLOSE_AND_TAUGHT if ignored.steady.any() else CLOSE
    return WIDE_WITH_SLIPS if _only_slips(ignored) else WIDE_AND_TAUGHT if len(ignored) else WIDE


def _fit(rows: Rows, examples: Examples, ignored: Examples, boundary: Boundary) -> list[Dense]:
    manifest, random = rows.manifest, np.random.default_rng(0)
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

    def batch() -> Batch:
        mixed = np.vstack([rows.draw(how, one, count, random)[0] for one, how, count in drawn])
        order = random.permutation(len(mixed))
        return mixed[order], (order >= drawn[0][2]).astype(np.intp)

    network = MLPClassifier(
        (HIDDEN,), alpha=PENALTY, batch_size=MINIBATCH, learning_rate_init=LEARNING_RATE, shuffle=False, random_state=0
    )
    with threadpool_limits(1):
        train_averaged(network, (batch() for _ in range(boundary.batches)), boundary.batches, np.arange(2))
    (first, second), (bias, last_bias) = network.coefs_, network.intercepts_
    if _only_slips(ignored):  # the hand halves the allowance once anything is taught, which would cost every grip
        last_bias = last_bias - crowding(len(manifest.gestures) - 1) / 2
    return [Dense(first, bias, "relu"), Dense(second, last_bias, "linear")]


def _own_shifts(
    rows: Rows, examples: Examples, layers: list[Dense], boundary: Boundary, unknown: float
) -> dict[str, float]:
    """By grip: how much closer its line can be drawn, given how alike its repetitions are and how much there is."""
    manifest, shifts = rows.manifest, {}
    plan = FeaturePlan.of(manifest.features)
    for label, grip in enumerate(manifest.gestures[1:], 1):
        held = examples.held(label)
        log_odds = outputs_of(layers, rows.scaled(plan.rows(held))).ravel()
        edge = float(np.quantile(log_odds, INSIDE, weights=held.weights, method="inverted_cdf"))
        room = 0.0 if boundary.line is None or plan.floor is None else min(MOST_ROOM, max(0.0, boundary.line - edge))
        windows = held.weights.sum() ** 2 / (held.weights**2).sum()  # of equal weight, that would say as much
        known = min(1.0, float(windows) * manifest.step / manifest.signal.rate / KNOWN_S)
        shifts[grip] = round(known * (room + boundary.closer) - (1 - known) * unknown, 3)
    return shifts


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
