"""Tells the wearer which gestures look alike, and which channels add nothing."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from emghand.control.controller import Decision
from emghand.dsp.signal import Floats
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.examples import Examples
from emghand.training.feature_plan import noise_floor
from emghand.training.label_trust import REACTION_S
from emghand.training.repetitions import stretches

CONFUSED = 0.25  # the share of one gesture's score that goes to another
USELESS = 0.02  # the share of a channel's own variation that the gesture explains
NEGLIGIBLE = 0.1  # a change of log level this small is lost in a day's drift, however regular it is

Replayed = tuple[Recording, Sequence[tuple[float, Decision]]]


def confusable_gestures(replays: Sequence[Replayed], gestures: Sequence[str]) -> list[str]:
    """Judged on scores, since the vote answers a pair that it cannot part by taking neither."""
    given = _mean_scores(replays, gestures)
    lines = []
    for one, other in combinations(range(len(gestures)), 2):
        if (share := max(given[one, other], given[other, one])) >= CONFUSED:
            names = gestures[one], gestures[other]
            step = "Make it firmer, or move a sensor onto its muscle" if REST in names else "Change or drop one"
            lines.append(f"'{names[1]}' is hard to tell from '{names[0]}' ({share:.0%} mixed up). {step}.")
    return lines


def useless_channels(examples: Examples) -> list[str]:
    """Drops the least useful channel and looks again, so that of two twins only one is named."""
    held = examples[examples.steady].balanced(rest_weight=1)
    logs = np.log(held.channel_levels + noise_floor(held))
    means = np.array([np.average(logs, 0, held.weights * (held.labels == n)) for n in range(held.labels.max() + 1)])
    overall, within = (
        np.atleast_2d(np.cov(values.T, aweights=held.weights)) + 1e-6 * np.eye(logs.shape[1])
        for values in (logs, logs - means[held.labels])
    )
    kept, dropped = list(range(logs.shape[1])), []
    while len(kept) > 1:
        # The inverse's diagonal is one over the variance that the other channels leave unexplained.
        own, own_within = (1 / np.diag(np.linalg.inv(matrix[np.ix_(kept, kept)])) for matrix in (overall, within))
        explained = (own - own_within) / (own + NEGLIGIBLE**2)
        if explained.min() >= USELESS:
            break
        dropped.append(kept.pop(int(explained.argmin())))
    return [
        f"Channel {channel + 1} adds nothing to the others. Check its contact, or move it to another muscle."
        for channel in sorted(dropped)
    ]


def _mean_scores(replays: Sequence[Replayed], gestures: Sequence[str]) -> Floats:
    """A row for each gesture meant, of the mean score for each gesture while it was steadily held."""
    sums = np.zeros((len(gestures), len(gestures)))
    gated = [float(name == REST) for name in gestures]
    for recording, timed in replays:
        times, labels = recording.times, recording.known_labels
        decided = [time for time, _ in timed]
        scores = np.array([decision.scores or gated for _, decision in timed]).reshape(-1, len(gestures))
        for start, end in stretches(labels):
            if recording.gestures[labels[start]] not in gestures:
                continue  # a movement to ignore
            settled = min(times[start] + REACTION_S, times[(start + end) // 2])
            first, last = np.searchsorted(decided, [settled, times[end - 1]])
            sums[gestures.index(recording.gestures[labels[start]])] += scores[first:last].sum(axis=0)
    means: Floats = sums / np.maximum(1, sums.sum(axis=1, keepdims=True))
    return means
