"""Writes the classifiers that are not dense layers as ONNX graphs: one row in, its probabilities out."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from emghand.extras import import_extra
from emghand.study.method.classifiers import Tempered
from emghand.training.tflite_writer import Dense

OPSET, ML_OPSET, IR_VERSION = 17, 3, 8  # old enough for any runtime that a Pi can install
_PURPOSE = "Storing this classifier"


class _Graph:
    def __init__(self) -> None:
        self.onnx = import_extra("onnx", "onnx", _PURPOSE)
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.versions = {"": OPSET}

    def constant(self, values: Any, kind: Any = np.float32) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(self.onnx.numpy_helper.from_array(np.asarray(values, kind), name))
        return name

    def apply(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"step{len(self.nodes)}"
        outputs = [name, f"{name}_indices"] if operator == "TopK" else [name]
        self.nodes.append(self.onnx.helper.make_node(operator, inputs, outputs, **attributes))
        return name

    def include(self, model: Any, source: str) -> str:
        """Feed `source` to another library's graph, and name its probabilities."""
        graph, result = model.graph, model.graph.output[1].name
        self.nodes.append(self.onnx.helper.make_node("Identity", [source], [graph.input[0].name]))
        for node in graph.node:
            if node.op_type == "ZipMap":  # it only turns the row into a dictionary
                result = node.input[0]
            else:
                self.nodes.append(node)
        self.constants += graph.initializer
        # Its own operators keep the version that they were written for. Ours here mean the same in any.
        self.versions |= {entry.domain: max(entry.version, 0 if entry.domain else 9) for entry in model.opset_import}
        return str(result)

    def finish(self, inputs: int, result: str) -> bytes:
        helper, real = self.onnx.helper, self.onnx.TensorProto.FLOAT
        ends = (
            [helper.make_tensor_value_info("row", real, [1, inputs])],
            [helper.make_tensor_value_info(result, real, None)],
        )
        graph = helper.make_graph(self.nodes, "emghand", *ends, self.constants)
        versions = [helper.make_opsetid(*pair) for pair in sorted(self.versions.items())]
        return bytes(helper.make_model(graph, opset_imports=versions, ir_version=IR_VERSION).SerializeToString())


def to_onnx(classifier: Any, front: Dense | None, inputs: int) -> bytes:
    graph, source = _Graph(), "row"
    if front:
        source = graph.apply("MatMul", source, graph.constant(front.weights))
        source = graph.apply("Add", source, graph.constant(front.bias))
    return graph.finish(inputs, _classify(graph, classifier, source))


def _classify(graph: _Graph, classifier: Any, source: str) -> str:
    if isinstance(classifier, KNeighborsClassifier):
        return _neighbours(graph, classifier, source)
    if isinstance(classifier, Tempered):
        margins = graph.include(_from_sklearn(classifier.svm), source)
        # With two classes the graph keeps libsvm's sign, which scikit-learn reverses.
        gain = classifier.temperature * (-1 if len(classifier.svm.classes_) == 2 else 1)
        return graph.apply("Softmax", graph.apply("Mul", margins, graph.constant(gain)), axis=1)
    if hasattr(classifier, "save_model"):
        with tempfile.TemporaryDirectory() as folder:
            classifier.save_model(str(Path(folder, "model.onnx")), format="onnx")
            return graph.include(graph.onnx.load(Path(folder, "model.onnx")), source)
    return graph.include(_from_sklearn(classifier), source)


def _from_sklearn(estimator: Any) -> Any:
    example = np.zeros((1, estimator.n_features_in_), np.float32)
    return import_extra("skl2onnx", "onnx", _PURPOSE).to_onnx(
        estimator, example, options={"zipmap": False}, target_opset={"": OPSET, "ai.onnx.ml": ML_OPSET}
    )


def _neighbours(graph: _Graph, knn: Any, source: str) -> str:
    """Written out here because skl2onnx's graph (1.20) gives every neighbour the same weight."""
    apart = graph.apply("Sub", graph.constant(knn._fit_X), source)
    distances = graph.apply("ReduceL2", apart, axes=[1], keepdims=0)
    nearest = graph.apply("TopK", distances, graph.constant([knn.n_neighbors], np.int64), largest=0)
    votes = graph.apply("Gather", graph.constant(np.eye(len(knn.classes_))[knn._y]), f"{nearest}_indices")
    if knn.weights == "distance":
        weights = graph.apply("Reciprocal", graph.apply("Max", nearest, graph.constant(1e-12)))
    else:
        weights = graph.constant(np.ones(knn.n_neighbors))
    totals = graph.apply("MatMul", weights, votes)
    return graph.apply("Div", totals, graph.apply("ReduceSum", totals))
