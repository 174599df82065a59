"""Opens the classifier inside a model and checks that it fits the manifest."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emghand.control.manifest import Manifest
from emghand.control.model import Model, unusable
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.features import Extractor
from emghand.dsp.signal import Floats
from emghand.extras import import_extra


class Classifier(Protocol):
    """One scaled row of features in, a probability for each of the model's gestures out."""

    inputs: int
    outputs: int

    def __call__(self, row: Floats) -> NDArray[np.float32]: ...


@dataclass(frozen=True)
class UnsavedModel(Model):
    """A model whose classifier exists only in memory, so that it can be scored without being exported."""

    opened: Classifier = field(kw_only=True)


class Softmax:
    def __init__(self, network: Classifier) -> None:
        self.inputs, self.outputs, self._network = network.inputs, network.outputs, network

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        logits = self._network(row)
        odds: NDArray[np.float32] = np.exp(logits - logits.max())
        odds /= odds.sum()
        return odds


def extractor_for(manifest: Manifest) -> Extractor:
    """What turns a filtered window into the row that this model's scaler expects."""
    return Extractor(manifest.features, manifest.signal.rate, manifest.conditioning)


def open_classifier(model: Model, features: int) -> Classifier:
    manifest = model.manifest
    try:
        classifier = _load(model)
    except ValueError as error:
        raise unusable(model.name, str(error)) from error
    if {classifier.inputs, len(manifest.scaler.offset), len(manifest.scaler.scale)} != {features}:
        sizes = f"{classifier.inputs} inputs and its scaler {len(manifest.scaler.scale)}"
        raise unusable(model.name, f"it has {features} features, but its classifier has {sizes}")
    if classifier.outputs != len(manifest.gestures):
        cause = f"it names {len(manifest.gestures)} gestures for {classifier.outputs} outputs"
        raise unusable(model.name, cause)
    if not np.isfinite(classifier(np.zeros(features))).all():
        raise unusable(model.name, "its classifier gives scores that are not numbers")
    return classifier


def _load(model: Model) -> Classifier:
    if isinstance(model, UnsavedModel):
        return model.opened
    onnx = model.manifest.classifier == "onnx"
    classifier: Classifier = OnnxClassifier(model.classifier) if onnx else TfliteNetwork(model.classifier)
    return Softmax(classifier) if model.manifest.logits else classifier


class OnnxClassifier:
    """Raises ValueError for a file that is not a float32 graph of one row in and one row out."""

    def __init__(self, content: bytes) -> None:
        runtime = import_extra("onnxruntime", "onnx", "A model that holds an ONNX classifier")
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
            (source,), (_,) = self._session.get_inputs(), self._session.get_outputs()
            self._input, self.inputs = source.name, int(source.shape[1])
            self.outputs = len(self(np.zeros(self.inputs)))
        except Exception as error:  # the runtime's errors share no narrower base
            raise ValueError(f"the ONNX classifier does not load ({error})") from error

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        scores: NDArray[np.float32] = self._session.run(None, {self._input: row[None].astype(np.float32)})[0].ravel()
        return scores
