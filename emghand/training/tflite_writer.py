"""Writes dense networks as .tflite flatbuffers, with no TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import flatbuffers
import numpy as np

from emghand.control.tflite import broken_runtime
from emghand.dsp.signal import Floats

try:
    from ai_edge_litert import schema_py_generated as schema
except (ImportError, OSError) as error:  # importing any part of the package loads its native library
    raise broken_runtime("ai_edge_litert", error) from error

Activation = Literal["linear", "relu", "sigmoid", "tanh", "softmax"]


@dataclass(frozen=True)
class Dense:
    weights: Floats  # inputs x outputs
    bias: Floats
    activation: Activation


def layers_of(network: Any) -> list[Dense]:
    """The layers of a fitted scikit-learn MLPClassifier with ReLU units, ending in one score a class."""
    *hidden, (weights, bias) = zip(network.coefs_, network.intercepts_, strict=True)
    return [*(Dense(w, b, "relu") for w, b in hidden), Dense(for_each_class(weights), for_each_class(bias), "softmax")]


def for_each_class(scores: Floats, *, mirrored: bool = False) -> Floats:
    """For two classes, scikit-learn keeps one score z along the last axis. This makes it [0, z], or [-z, z]."""
    return scores * [-1.0 * mirrored, 1.0] if scores.shape[-1] == 1 else scores


def outputs_of(layers: Sequence[Dense], rows: Floats) -> Floats:
    """For many rows at once, of a network with ReLU units. A last softmax is left off, since it keeps their order."""
    for layer in layers:
        rows = rows @ layer.weights + layer.bias
        rows = np.maximum(rows, 0) if layer.activation == "relu" else rows
    return rows


def to_tflite(layers: Sequence[Dense]) -> bytes:
    graph = _Graph()
    first = last = graph.tensor([1, layers[0].weights.shape[0]])
    for layer in layers:
        last = graph.dense(last, layer)
    return graph.finish(first, last)


class _Graph:
    def __init__(self) -> None:
        self._graph = schema.SubGraphT()
        self._graph.tensors, self._graph.operators = [], []
        self._buffers = [schema.BufferT()]  # by convention the first is empty
        self._codes: list[int] = []

    def tensor(self, shape: Sequence[int], values: Floats | None = None) -> int:
        tensor = schema.TensorT()
        tensor.shape, tensor.type = list(shape), schema.TensorType.FLOAT32
        tensor.name = f"tensor{len(self._graph.tensors)}"
        if values is not None:
            tensor.buffer = len(self._buffers)
            self._buffers.append(schema.BufferT())
            self._buffers[-1].data = np.frombuffer(values.astype("<f4").tobytes(), np.uint8)
        self._graph.tensors.append(tensor)
        return len(self._graph.tensors) - 1

    def dense(self, source: int, layer: Dense) -> int:
        kinds, option_kinds, width = schema.BuiltinOperator, schema.BuiltinOptions, len(layer.bias)
        inputs = [
            source,
            self.tensor(layer.weights.T.shape, layer.weights.T),
            self.tensor([width], layer.bias),
        ]
        options = schema.FullyConnectedOptionsT()
        if layer.activation == "relu":
            options.fusedActivationFunction = schema.ActivationFunctionType.RELU
        result = self._apply(kinds.FULLY_CONNECTED, inputs, width, option_kinds.FullyConnectedOptions, options)
        if layer.activation == "softmax":
            softmax = schema.SoftmaxOptionsT()
            softmax.beta = 1.0  # the default of 0 makes every score equal
            return self._apply(kinds.SOFTMAX, [result], width, option_kinds.SoftmaxOptions, softmax)
        if layer.activation in ("sigmoid", "tanh"):
            return self._apply(kinds.LOGISTIC if layer.activation == "sigmoid" else kinds.TANH, [result], width)
        return result

    def finish(self, first: int, last: int) -> bytes:
        self._graph.inputs, self._graph.outputs = [first], [last]
        model = schema.ModelT()
        model.version, model.description = 3, "emghand"
        model.subgraphs, model.buffers = [self._graph], self._buffers
        model.operatorCodes = [schema.OperatorCodeT() for _ in self._codes]
        for entry, code in zip(model.operatorCodes, self._codes, strict=True):
            entry.builtinCode = entry.deprecatedBuiltinCode = code
        builder = flatbuffers.Builder(1024)
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _apply(self, code: int, inputs: list[int], width: int, option_kind: int = 0, options: Any = None) -> int:
        if code not in self._codes:
            self._codes.append(code)
        operator, result = schema.OperatorT(), self.tensor([1, width])
        operator.opcodeIndex, operator.inputs, operator.outputs = self._codes.index(code), inputs, [result]
        operator.builtinOptionsType, operator.builtinOptions = option_kind, options
        self._graph.operators.append(operator)
        return result
