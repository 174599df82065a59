"""Runs an ONNX classifier, such as a forest, an SVM or k-NN, on one row at a time."""

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats
from emghand.extras import import_extra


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
