"""Runs a .tflite network on one row at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats


class TfliteNetwork:
    """Raises ValueError for a file that is not a float32 network of one input and one output."""

    def __init__(self, content: bytes) -> None:
        try:
            with _quiet_stderr():
                self._interpreter = _interpreter_class()(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"the network does not load ({error})") from error
        ends = [*self._interpreter.get_input_details(), *self._interpreter.get_output_details()]
        if len(ends) != 2 or any(end["dtype"] != np.float32 for end in ends):
            raise ValueError("the network must have one float32 input and one float32 output")
        self.inputs, self.outputs = (int(np.prod(end["shape"])) for end in ends)
        self._input, self._output = (end["index"] for end in ends)
        self._row = np.zeros(ends[0]["shape"], np.float32)
        self._flat_row = self._row.reshape(-1)

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        self._flat_row[:] = row
        self._interpreter.set_tensor(self._input, self._row)
        self._interpreter.invoke()
        scores: NDArray[np.float32] = self._interpreter.get_tensor(self._output).ravel()
        return scores


def _interpreter_class() -> Any:
    try:
        from ai_edge_litert.interpreter import Interpreter
    except ImportError:
        from tflite_runtime.interpreter import Interpreter
    return Interpreter


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """The runtime announces its delegate straight to descriptor 2, and has no setting against it."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as null:  # noqa: PTH123
            os.dup2(null.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
