"""The whole chain with no hardware: a mock Arduino, the real daemon, an emulated servo chip."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Playback, Wearer
from emghand.config.control import WristSettings
from emghand.config.hand import borrowed_poses
from emghand.control.model import Model, save_model
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.text import REST
from emghand.training.repetitions import hold_out_later

WRIST = ("servos.wrist.channel=6", "poses.rest.wrist=90", "control.wrist.servo=wrist")
FRAME_S = 0.04  # two steps of the motion, so that servos that are still moving never look still


@dataclass(frozen=True)
class Frame:
    time_s: float
    levels: list[float]  # each channel, as a share of the recording's strongest
    meant: str
    taken: str
    angles: dict[str, float | None]


def demo_material(recording: Recording | None) -> tuple[list[Recording], Recording]:
    """What to train on, and what to play afterwards. The two share no repetition."""
    if recording is None:
        return [Wearer(seed=1).practise(moving=True)], Wearer(seed=2).practise(2, 1.8, 1.2, moving=True)
    earlier, later = hold_out_later([at_rate(recording, recording.known_rate)], share=0.4)
    if not later:
        raise InputError(f"{recording.name} has one repetition of each grip. The demo needs two or more.")
    samples = np.concatenate([part.samples for part in later])
    labels = np.concatenate([part.known_labels for part in later])
    return earlier, Recording(
        recording.name,
        samples,
        recording.rate,
        gestures=recording.gestures,
        labels=labels,
        stated_kind=recording.kind,
    )


def velocity_show() -> Recording:
    """Closes part of the way, stays, tightens and opens; and then the same in another grip."""
    script = [(REST, 1.5), ("fist", 0.5), (REST, 2), ("fist", 1), (REST, 2), ("paper", 1), (REST, 1.5)]
    return Wearer(seed=2).perform([*script, ("okay", 1.2), (REST, 2), ("paper", 1), (REST, 1)])


def pour_show() -> tuple[list[Recording], Recording]:
    """What to train on, and a wearer who takes a cup, tips it, rights it, and puts it down."""
    gestures = ("fist", "paper", *WristSettings().gestures)
    script = [(REST, 1.5), ("fist", 1), (REST, 1.2), (gestures[2], 0.8), (REST, 1.5), (gestures[3], 0.8), (REST, 1.2)]
    return [Wearer(grips=gestures, seed=1).practise()], Wearer(grips=gestures, seed=2).perform(
        [*script, ("paper", 1), (REST, 1)]
    )


def play(
    model: Model, recording: Recording, seconds: float | None, style: str = "pose", *, wrist: bool = False
) -> Iterator[Frame]:
    """Run the daemon on the bench, and yield what can be seen of it a few times a second."""
    source = Playback(recording, loop=True)
    end = len(recording) if seconds is None else seconds * source.rate
    activity = np.abs(recording.samples - (model.manifest.signal.baseline or 0))
    activity /= np.percentile(activity, 99) or 1
    grips = [name for name in model.manifest.gestures if name != REST]
    control = {"style": style, "open_gesture": "paper" if "paper" in grips else grips[0]}
    config = {"poses": borrowed_poses(model.manifest.gestures), "control": control}
    with tempfile.TemporaryDirectory(prefix="emghand-") as folder, Rig(Path(folder), config, WRIST * wrist) as rig:
        save_model(model, rig.model)
        with MockArduino(rig.port, source, FramedSketch(source)):
            rig.start()
            while source.position < end:
                rig.wait_for(lambda seen=source.position: source.position > seen, "samples")  # type: ignore[misc]
                now = source.position
                recent = activity[np.arange(now - int(0.1 * source.rate) - 1, now) % len(activity)]
                status = rig.daemon.status() or {}
                taken = "wrist" if status.get("steering") == "wrist" else status.get("gesture", REST)
                yield Frame(now / source.rate, recent.mean(axis=0).tolist(), source.gesture, taken, rig.angles())
                time.sleep(FRAME_S)
            rig.stop()
