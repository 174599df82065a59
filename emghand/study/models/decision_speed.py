"""Times a model's decisions. CPU time is used, so that a busy computer does not condemn a fast model."""

from time import thread_time

import numpy as np

from emghand.config.control import ControlSettings
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.study.data.folds import REST_CODE, Data

TIMED_DECISIONS = 30  # about a second of signal
TIGHT_SHARE = 0.2  # of a step: the computer in the hand is likely to be slower than the one that trains


def decision_ms(model: Model, samples: Floats) -> float:
    manifest = model.manifest
    controller = controller_for(model, ControlSettings(rest_threshold=0))  # every window reaches the classifier
    lead = manifest.window + manifest.step
    stream = np.resize(samples, (lead + TIMED_DECISIONS * manifest.step, samples.shape[1]))
    controller.push(stream[:lead])
    start = thread_time()
    controller.push(stream[lead:])
    return 1000 * (thread_time() - start) / TIMED_DECISIONS


def check_speed(model: Model, samples: Floats) -> str:
    """Refuse a model that cannot keep up, or else say how it does."""
    took_ms, step_ms = decision_ms(model, samples), 1000 * model.manifest.step / model.manifest.signal.rate
    measured = f"A decision takes {took_ms:.2f} ms on this computer, and one is due every {step_ms:.3g} ms."
    if took_ms > step_ms:
        raise InputError(f"It is too slow to run live. {measured} Raise `live_step_ms`, or use a lighter classifier.")
    return measured + (" A slower computer may not keep up." if took_ms > TIGHT_SHARE * step_ms else "")


def grip_samples(data: Data) -> Floats:
    index = int(np.searchsorted(data.bounds, np.argmax(data.labels != REST_CODE), side="right")) - 1
    labels = data.labels[data.bounds[index] : data.bounds[index + 1]]
    samples: Floats = data.recordings[index].samples[labels != REST_CODE]
    return samples
