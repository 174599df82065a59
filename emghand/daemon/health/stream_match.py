"""Checks that a controller fits the stream, before any servo moves."""

from dataclasses import dataclass

import numpy as np

from emghand.control.manifest import SignalSpec
from emghand.daemon.faults import Fault
from emghand.dsp.channel_names import other_order
from emghand.dsp.signal import Floats, same_rate
from emghand.link.events import Hello

CHOOSE = "serial.channels picks some of its columns, and `emghand detect` finds them."
RETRAIN = "Train a model on a recording from these sensors, or change the sketch."


@dataclass(frozen=True)
class NamedHello(Hello):
    names: tuple[str, ...] = ()  # that the sketch prints for the channels in use


def order_warnings(hello: Hello | None, signal: SignalSpec) -> list[Fault]:
    """The link puts the channels in order by itself, unless `serial.channels` gives an order of its own."""
    text = other_order(signal.names, hello.names) if isinstance(hello, NamedHello) else None
    remedy = "If the hand takes the wrong grips, list the names in that order under serial.channels, or refit."
    return [Fault("channel_order", f"The stream {text}. {remedy}")] if text else []


def hello_mismatch(hello: Hello, signal: SignalSpec, text_rate: float | None) -> str | None:
    rate = hello.rate or text_rate
    if hello.channels != signal.channels:
        return f"The stream has {hello.channels} channels, but the model needs {signal.channels}. {CHOOSE} {RETRAIN}"
    if rate and not same_rate(rate, signal.rate):
        return f"The stream's sample rate is {rate:g} Hz, but the model needs {signal.rate:g} Hz. {RETRAIN}"
    if hello.kind and hello.kind != signal.kind:
        return f"The stream is {hello.kind} signal, but the model needs {signal.kind}. {RETRAIN}"
    return None


def kind_mismatch(window: Floats, signal: SignalSpec) -> str | None:
    """For a stream that does not state its kind. Only what every channel agrees on counts against it."""
    if signal.baseline is None or signal.low is None or signal.high is None:
        return None
    baseline, span = np.array(signal.baseline), signal.high - signal.low
    middle = np.median(window, axis=1)
    # The shares below part the synthetic wearer's two kinds widely, and misjudge no public recording.
    if signal.kind == "raw":
        # Raw EMG keeps to its baseline however hard the grip. An envelope rests near zero and stays positive.
        fallen = (baseline > 0.2 * span) & (middle < baseline / 2)
        one_sided = signal.low < 0 and window.min() >= 0 and (middle > baseline).all()
        other = "envelope" if fallen.all() or one_sided else None
    else:
        jittery = np.diff(window).std(axis=1) > 0.3 * window.std(axis=1)
        lifted = jittery & (middle > baseline + 0.25 * span)
        negative = signal.low >= 0 and ((window < 0).mean(axis=1) > 0.1).all()
        other = "raw" if signal.kind == "envelope" and (lifted.all() or negative) else None
    return other and f"The stream looks like {other} signal, but the model needs {signal.kind}. {RETRAIN}"


def text_limit(signal: SignalSpec, adc_max: float) -> float:
    """The largest number that a text line may hold. Beyond it, two numbers have run together."""
    peak = max(abs(signal.low or 0), abs(signal.high or 0))
    return adc_max if peak <= adc_max else 4 * peak
