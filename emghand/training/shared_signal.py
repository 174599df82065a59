"""Works out the one signal that a set of recordings shares, and holds recordings to it."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emghand.control.manifest import SignalSpec
from emghand.dsp.channel_names import other_order, telling_names
from emghand.dsp.quality import HIGH_SUPPLY, USUAL_SCALES, full_scale, sustained_peak
from emghand.dsp.signal import MAX_CHANNELS, MAX_RATE
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.recordings.summary import shared_kind, shared_rate
from emghand.text import REST

log = logging.getLogger(__name__)


def describe_signal(recordings: Sequence[Recording]) -> SignalSpec:
    first = recordings[0]
    rate = shared_rate(recordings) or first.known_rate
    if first.channels > MAX_CHANNELS or not 1 <= rate <= MAX_RATE:
        raise InputError(
            f"{first.name} has {first.channels} channels at {rate:g} Hz; a model takes up to "
            f"{MAX_CHANNELS} at 1 to {MAX_RATE:g} Hz. Choose with --channels, or correct --rate."
        )
    for recording in recordings:
        _check_channels(recording, first.channels, first.name)
    recordings = [recording.in_order_of(first.channel_names) for recording in recordings]
    samples = np.concatenate([recording.samples for recording in recordings])
    resting = [r.samples[r.labels == r.gestures.index(REST)] for r in recordings if REST in r.gesture_counts()]
    top = full_scale(USUAL_SCALES[0], sustained_peak(samples.T))  # anything past it is two numbers run together
    return SignalSpec(
        rate=rate,
        channels=first.channels,
        kind=shared_kind(recordings),
        baseline=np.median(np.concatenate(resting) if resting else samples, axis=0).tolist(),
        low=samples.min(),
        high=samples.max(where=samples <= HIGH_SUPPLY * top, initial=samples.min()),
        names=telling_names(first.channel_names),
    )


def conform(recording: Recording, signal: SignalSpec) -> Recording:
    """The recording at the signal's rate, or a refusal if it is another signal altogether."""
    _check_channels(recording, signal.channels, "the model")
    recording = recording.in_order_of(signal.names)
    # A guess from a file with no change of effort in it is too weak to refuse on.
    telling = recording.stated_kind or (len(recording.gesture_counts()) != 1 and len(recording) > 5 * signal.rate)
    if telling and (recording.kind == "raw") != (signal.kind == "raw"):
        raise InputError(
            f"{recording.name} looks like {recording.kind} signal, but the model is for {signal.kind}. "
            f"Use recordings from the same sensor output, or --signal {signal.kind} if that is what it is."
        )
    return at_rate(replace(recording, stated_kind=signal.kind), signal.rate)


def warn_of_other_order(recording: Recording, signal: SignalSpec) -> None:
    if recording.order_chosen and (text := other_order(signal.names, recording.channel_names)):
        log.warning("%s %s. If the names are right, give --channels in that order.", recording.name, text)


def _check_channels(recording: Recording, channels: int, other: str) -> None:
    if recording.channels != channels:
        raise InputError(
            f"{recording.name} has {recording.channels} channels, but {other} has {channels}. "
            "Use recordings from the same set of sensors, or see `emghand inspect` and choose with --channels."
        )
