"""Runs a .tflite network on one row at a time."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.signal import Floats
from emghand.errors import EmghandError

RUNTIMES = ("ai_edge_litert", "tflite_runtime")  # both load the same files


class TfliteNetwork:
    """Raises ValueError for a file that is not a float32 network of one input and one output."""

    def __init__(self, content: bytes) -> None:
        interpreter = interpreter_class()
        try:
            with _quiet_stderr():
                self._interpreter = interpreter(model_content=content, num_threads=1)
                self._interpreter.allocate_tensors()
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"the network does not load ({error})") from error
        except (ImportError, AttributeError, SystemError) as error:  # one built for numpy 1 gets as far as this
            raise broken_runtime(interpreter.__module__.partition(".")[0], error) from error
        ends = [*self._interpreter.get_input_details(), *self._interpreter.get_output_details()]
        if len(ends) != 2 or any(end["dtype"] != np.float32 for end in ends):
            raise ValueError("the network must have one float32 input and one float32 output")
        self.inputs, self.outputs = (int(np.prod(end["shape"])) for end in ends)
        self._input, self._output = (end["index"] for end in ends)
        self._row = np.zeros(ends[0]["shape"], np.float32)
        self._flat_row = self._row.reshape(-1)

    def __deepcopy__(self, memo: object) -> "TfliteNetwork":
        """It remembers nothing between calls, so copies of a controller may share it."""
        return self

    def __call__(self, row: Floats) -> NDArray[np.float32]:
        self._flat_row[:] = row
        self._interpreter.set_tensor(self._input, self._row)
        self._interpreter.invoke()
        scores: NDArray[np.float32] = self._interpreter.get_tensor(self._output).ravel()
        return scores


def interpreter_class() -> Any:
    """From the first runtime that loads."""
    failures = []
    for runtime in RUNTIMES:
        try:
            with _quiet_stderr():
                return importlib.import_module(f"{runtime}.interpreter").Interpreter
        except Exception as error:  # a native library that does not fit can raise anything
            failures.append((runtime, error))
    raise broken_runtime(*next((failure for failure in failures if not _is_absent(*failure)), failures[0]))


def broken_runtime(runtime: str, error: BaseException) -> EmghandError:
    remedy = f"Run `{sys.executable} -m pip install --upgrade --force-reinstall ai-edge-litert`."
    if _is_absent(runtime, error):
        return EmghandError(f"The TFLite runtime {runtime} is not installed. {remedy}")
    while error.__cause__:
        error = error.__cause__
    cause = (str(error).strip() or type(error).__name__).splitlines()[0]
    return EmghandError(
        f"The TFLite runtime {runtime} is installed, but does not load ({cause}). It was probably built for another "
        f"numpy than {np.__version__}, or for another system. {remedy}"
    )


def _is_absent(runtime: str, error: BaseException) -> bool:
    return isinstance(error, ModuleNotFoundError) and error.name in (runtime, f"{runtime}.interpreter")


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
