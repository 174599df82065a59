"""Trains in a process of its own, at low priority, so that a stop button is never kept waiting by it."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from emghand.errors import EmghandError, InputError


def learn(
    recordings: Sequence[Path], output: Path, progress: Callable[[float], object], base: Path | None = None
) -> dict[str, Any]:
    """Train a model, or refit `base`, and return its score and advice. `progress` may raise to cancel."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(theirs, recordings, output, base), daemon=True)
    process.start()
    theirs.close()
    try:
        message: Any = 0.0
        while isinstance(message, float):
            progress(message)
            message = ours.recv() if ours.poll(0.2) else message
    except EOFError as error:
        raise EmghandError("Training ended early, perhaps out of memory. Try fewer recordings.") from error
    finally:
        process.kill()
        process.join()
        ours.close()
    if isinstance(message, str):
        raise InputError(message)
    return dict(message)


def _work(pipe: Connection, paths: Sequence[Path], output: Path, base: Path | None) -> None:
    os.nice(5)

    def progress(done: float) -> None:
        pipe.send(float(done))

    try:
        from emghand.control.model import load_model, save_model
        from emghand.recordings.reading import read_recordings
        from emghand.training.refit import refit
        from emghand.training.train import Trained, train

        recordings = read_recordings(paths)
        if base:
            trained = Trained(refit(load_model(base), recordings, progress=progress), None)
        else:
            trained = train(recordings, None, progress)
        save_model(trained.model, output)
    except EmghandError as error:
        pipe.send(str(error))
    else:
        score = trained.held_out.summary() if trained.held_out else None
        pipe.send({"model": output.name, "score": score, "advice": list(trained.advice)})
