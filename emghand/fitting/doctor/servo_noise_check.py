"""Moves the servos while the arm is relaxed, and measures how much of that reaches each sensor."""

from collections.abc import Iterator

import numpy as np

from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.daemon.faults import SERVO_NOISE_REMEDY
from emghand.dsp.signal import Floats
from emghand.errors import EmghandError
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.fitting.jogging import some_daemon
from emghand.fitting.live_samples import DaemonFeed, Shape, join
from emghand.fitting.prompt import Prompt, Show, activity
from emghand.ipc.client import Client
from emghand.ipc.paths import socket_path
from emghand.text import REST

PART = "servo noise"
DEGREES = 60  # from rest, at full speed: enough for a servo to draw its running current, and short of a closed fist
STROKES, STROKE_S = 6, 0.6  # out and back, each well inside the second that a jog lasts
PIECE_S = 0.05  # of signal, for one level: short enough to fall inside a stroke's movement
LOUD = 90  # the percentile of those levels that is taken for the moves, since the servos stand for part of each stroke
# As shares of the ADC's range: about a rest threshold on the public recordings.
TOO_MUCH = {"envelope": 0.02, "force": 0.02, "raw": 0.005}


def check_servo_noise(source: SettingsSource, show: Show) -> Iterator[Finding]:
    try:
        settings = source.load()
        with some_daemon(source), Client(socket_path(settings.daemon)) as client:
            rises, shape = _measure(settings, client, show)
    except EmghandError as error:
        yield fail(PART, "not_measured", f"It could not be measured. {error}")
        return
    for channel, rise in enumerate(rises.tolist(), 1):
        figure = (
            f"Channel {channel} rises by {rise:.3g}, or {rise / shape.adc_max:.1%} of its range, as the servos move."
        )
        loud = rise > TOO_MUCH[shape.kind] * shape.adc_max
        yield warn(PART, "servo_noise", f"{figure} {SERVO_NOISE_REMEDY}") if loud else ok(PART, figure)


def _measure(settings: Settings, client: Client, show: Show) -> tuple[Floats, Shape]:
    feed, rest = DaemonFeed(settings, client), settings.pose(REST)
    show(Prompt(REST, "Relax your arm, and keep clear of the fingers: the hand is about to move.", 2, 0))
    feed.listen(1)
    still, moving = feed.listen(1), []
    for stroke in range(STROKES):
        show(Prompt(REST, "Stay relaxed while the hand moves.", (STROKES - stroke) * STROKE_S, stroke / STROKES))
        client.ask("jog", angles=rest if stroke % 2 else _away_from(rest, settings), fast=True)
        moving += feed.listen(STROKE_S)
    shape = feed.shape(still)
    return np.maximum(_level(join(moving), shape) - _level(join(still), shape), 0), shape


def _away_from(rest: dict[str, float], settings: Settings) -> dict[str, float]:
    """For each servo, the way in which its limits leave more room."""
    ends = {
        name: [servo.clamp(rest[name] + way * DEGREES) for way in (1, -1)] for name, servo in settings.servos.items()
    }
    return {name: max(both, key=lambda end: abs(end - rest[name])) for name, both in ends.items()}


def _level(samples: Floats, shape: Shape) -> Floats:
    pieces = np.array_split(samples, max(1, min(len(samples) // 2, round(len(samples) / shape.rate / PIECE_S))))
    level: Floats = np.percentile([activity(piece, shape) for piece in pieces], LOUD, axis=0)
    return level
