"""The facts that `inspect` gives about one recording or a set."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from emghand.dsp.muscle import guess_kind
from emghand.dsp.signal import SignalKind, same_rate
from emghand.recordings.recording import Recording


def shared_kind(recordings: Sequence[Recording]) -> SignalKind:
    """A file of one gesture has no rest to compare with, so the kind is judged on all of them together."""
    stated = [recording.stated_kind for recording in recordings if recording.stated_kind]
    alike = [recording.samples for recording in recordings if recording.channels == recordings[0].channels]
    if stated or len(alike) == 1:
        return stated[0] if stated else recordings[0].kind
    return guess_kind(np.concatenate(alike), shared_rate(recordings))


def shared_rate(recordings: Sequence[Recording]) -> float | None:
    """The median, so that one odd file does not set the rate of the rest."""
    rates = sorted(recording.rate for recording in recordings if recording.rate)
    return rates[(len(rates) - 1) // 2] if rates else None


def summarise(recordings: Sequence[Recording]) -> dict[str, Any]:
    first, kind = recordings[0], shared_kind(recordings)
    timed = all(recording.rate for recording in recordings)
    why = "as the file or --signal says" if any(r.stated_kind for r in recordings) else "going by how it moves"
    numbers = [np.unique(r.repetitions).tolist() for r in recordings if r.repetitions is not None]
    return {
        "channels": first.channels,
        "samples": sum(map(len, recordings)),
        "sample_rate": shared_rate(recordings),
        "signal": kind,
        "gestures": dict(sum((Counter(recording.gesture_counts()) for recording in recordings), Counter[str]())),
        "warnings": _gather(recordings, [(*r.warnings, *_differences(r, first)) for r in recordings]),
        "files": len(recordings),
        "channel_names": list(first.channel_names),
        "seconds": round(sum(float(r.times[-1]) + 1 / r.known_rate for r in recordings), 6) if timed else None,
        "repetitions": sorted(set().union(*numbers)),
        "people": sorted({name for recording in recordings for name in recording.people}),
        "notes": [*_gather(recordings, [r.notes for r in recordings]), f"The signal is {kind}, {why}."],
    }


def _differences(recording: Recording, first: Recording) -> list[str]:
    found = []
    if recording.channels != first.channels:
        found.append(f"It has {recording.channels} channels, but {first.name} has {first.channels}.")
    if recording.rate and first.rate and not same_rate(recording.rate, first.rate):
        found.append(f"It is at {recording.rate:g} Hz, but {first.name} is at {first.rate:g} Hz.")
    if (recording.labels is None) != (first.labels is None):
        found.append(f"Only one of it and {first.name} has labels.")
    return found


def _gather(recordings: Sequence[Recording], lines: Sequence[Sequence[str]]) -> list[str]:
    """What holds for every file is said once, and the rest under its file's name."""
    common = [line for line in lines[0] if all(line in own for own in lines)]
    named = (
        f"{r.name}: {line}" for r, own in zip(recordings, lines, strict=True) for line in own if line not in common
    )
    return [*common, *named]
