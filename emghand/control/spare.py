"""Runs the spare networks, which were trained with each channel missing in turn."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emghand.control.model import Model, unusable
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.signal import Floats

# Both take the scaled row of a window whose lost channel is all zeros, and then a 1 for that channel among 0s.
CLASSIFIER, REJECTION = "spare.tflite", "spare-rejection.tflite"


class SpareNetwork:
    """Called as the usual network is, once it has been told which channel is lost."""

    def __init__(self, model: Model, name: str, outputs: int) -> None:
        self.inputs, self.outputs = len(model.manifest.scaler.scale), outputs
        self._row = np.zeros(self.inputs + model.manifest.signal.channels)
        self._network = open_attached(model, name, len(self._row), outputs)
        self._spoilt: list[int] = []

    def lose(self, channel: int, columns: Sequence[int]) -> None:
        self._row[self.inputs :] = 0
        self._row[self.inputs + channel] = 1
        self._spoilt = list(columns)

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        self._row[: self.inputs] = row
        self._row[self._spoilt] = 0
        return self._network(self._row)


def open_attached(model: Model, name: str, inputs: int, outputs: int) -> TfliteNetwork:
    try:
        network = TfliteNetwork(model.attachments[name])
    except (KeyError, ValueError) as error:
        raise unusable(model.name, f"its {name} is missing or damaged") from error
    if (network.inputs, network.outputs) != (inputs, outputs):
        raise unusable(model.name, f"its {name} does not match its features")
    return network
