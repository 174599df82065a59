"""Trains in a process of its own, at low priority, so that a stop button is never kept waiting by it."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from emghand.config.settings import Settings
from emghand.errors import EmghandError
from emghand.fitting.not_meant import ignore_last_grip
from emghand.text import IGNORE

Progress = Callable[[float], object]


def learn(
    recordings: Sequence[Path], output: Path, progress: Progress, base: Path | None = None, ignore: str | None = IGNORE
) -> dict[str, Any]:
    """Train a model, or refit `base`, and return its score and advice. `progress` may raise to cancel."""
    return apart(progress, _train, recordings, output, base, ignore)


def learn_to_ignore(settings: Settings, progress: Progress) -> dict[str, Any]:
    return apart(progress, _ignore_last_grip, settings)


def apart(progress: Progress, work: Callable[..., dict[str, Any]], *arguments: object) -> dict[str, Any]:
    """Return what `work(progress, *arguments)` does. It must be a function at the top of its module."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_in_the_child, args=(theirs, work, arguments), daemon=True)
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
    if isinstance(message, EmghandError):
        raise message
    return dict(message)


def _in_the_child(pipe: Connection, work: Callable[..., dict[str, Any]], arguments: Sequence[object]) -> None:
    os.nice(5)
    try:
        pipe.send(work(lambda done: pipe.send(float(done)), *arguments))
    except EmghandError as error:
        pipe.send(error)
    except (BrokenPipeError, KeyboardInterrupt):
        return  # whoever asked for it has gone


def _train(
    progress: Callable[[float], None], paths: Sequence[Path], output: Path, base: Path | None, ignore: str | None
) -> dict[str, Any]:
    from emghand.control.model import load_model, save_model
    from emghand.recordings.reading import read_recordings
    from emghand.training.refit import refit, refit_findings
    from emghand.training.train import Trained, train

    recordings = read_recordings(paths)
    if base:
        refitted = refit(load_model(base), recordings, progress=progress)
        trained = Trained(refitted, None, tuple(refit_findings(refitted)))
    else:
        trained = train(recordings, None, progress, ignore)
    save_model(trained.model, output)
    warnings = [warning for recording in recordings for warning in recording.warnings]
    score = trained.held_out.summary() if trained.held_out else None
    return {"model": output.name, "score": score, "advice": [*warnings, *trained.advice]}


def _ignore_last_grip(progress: Progress, settings: Settings) -> dict[str, Any]:
    return {"grip": ignore_last_grip(settings)}
