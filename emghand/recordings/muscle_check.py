"""The last check of any reading: each channel should behave like a muscle's signal. It names those that do not."""

from collections.abc import Iterator, Sequence

import numpy as np

from emghand.dsp.muscle import ASSUMED_RATE, LEAST_RAW_RATE, Behaviour, behaviours, correlation, kind_of
from emghand.recordings.recording import Recording
from emghand.recordings.roles.column_behaviour import count_changes, holds_steps
from emghand.recordings.table import listed
from emghand.text import REST

_FEWEST = 100  # samples. Fewer can be flat by chance
_SHORTEST_S = 3.0  # of signal, to be sure of a rest and a grip in it
_TAKES_PART = 0.3  # a weak channel's strength correlates this well with a working one's, and a floating input's not
_AT_REST = 0.1  # of the strongest envelope. Floating inputs and batteries lie far higher
_MOST_ROWS = 600_000  # of a set of files, shared evenly among them
_ADVICE = "If that is no EMG sensor, choose the others with --channels."


def muscle_warnings(recordings: Sequence[Recording]) -> list[str]:
    """A set is judged as one, since a file of one gesture has no rest to compare with."""
    first = recordings[0]
    alike = [recording for recording in recordings if recording.channels == first.channels]
    if first.stated_kind == "force" or sum(map(len, alike)) <= _FEWEST:
        return []
    samples = (
        first.samples if len(alike) == 1 else np.concatenate([r.samples[: _MOST_ROWS // len(alike)] for r in alike])
    )
    found = first.behaviours if len(alike) == 1 else behaviours(samples, first.rate)
    gestures = {name for recording in alike for name in recording.gestures}
    long_enough = len(samples) >= _SHORTEST_S * (first.rate or ASSUMED_RATE)
    slow = (first.rate or ASSUMED_RATE) < LEAST_RAW_RATE
    kind = first.stated_kind or kind_of(found, first.rate)
    by_doubt: dict[str, list[str]] = {}
    for n, doubt in enumerate(_doubts(found, kind, slow, gestures)):
        if doubt and (long_enough or found[n].flat):
            by_doubt.setdefault(doubt, []).append(first.channel_names[n])
    return [f"Read as a channel, but {doubt}: {listed(names)}. {_ADVICE}" for doubt, names in by_doubt.items()]


def _doubts(found: Sequence[Behaviour], kind: str, slow: bool, gestures: set[str]) -> Iterator[str | None]:
    working = [one.strength for one in found if one.kind == kind]
    changes = [count_changes(one.blocks.ravel()) for one in found]
    for n, one in enumerate(found):
        own = one.swing if kind == "raw" else one.level
        if one.flat:
            yield "never changes"
        elif holds_steps(one.blocks.ravel(), changes[:n] + changes[n + 1 :]):
            yield "holds a few values for long stretches, as a label does"
        elif one.kind and one.kind != kind:
            yield f"is {one.kind} signal{' that is sampled too slowly to use' if slow else f', and is used as {kind}'}"
        elif one.kind or any(
            correlation(np.diff(own), np.diff(other)) > _TAKES_PART or correlation(own, other) > 2 * _TAKES_PART
            for other in working
        ):
            yield None
        # An amplifier's offset may put an envelope a little below zero, but not by a tenth of its range.
        elif one.resting_kind != "raw" and kind != "raw" and np.percentile(one.level, 5) < -np.ptp(one.level) / 10:
            yield "moves slowly below zero, as a motion sensor does and a muscle's signal cannot"
        elif kind != "raw" and working and one.level.max() < _AT_REST * max(other.max() for other in working):
            yield None  # a muscle that these grips do not use
        else:
            yield "shows no contraction" if (working or REST in gestures) and gestures != {REST} else None
