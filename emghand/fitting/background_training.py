"""Trains in a process of its own, at low priority, so that a stop button is never kept waiting by it."""

import contextlib
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from emghand.errors import EmghandError
from emghand.ipc.processes import cpu_ticks
from emghand.text import IGNORE

Progress = Callable[[float], object]

STALLED_S = 20.0  # in which it has had no time on a processor at all


def learn(
    recordings: Sequence[Path], output: Path, progress: Progress, base: Path | None = None, ignore: str | None = IGNORE
) -> dict[str, Any]:
    """Train a model, or refit `base`, and return its score and advice. `progress` may raise to cancel."""
    return apart(progress, _train, recordings, output, base, ignore)


def apart(progress: Progress, work: Callable[..., dict[str, Any]], *arguments: object) -> dict[str, Any]:
    """Return what `work(progress, *arguments)` does. It must be a function at the top of its module."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_in_the_child, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    # From a thread: a model is more than a pipe holds, and the child may die or stall before it has read it all.
    (sender := threading.Thread(target=_send, args=(ours, (work, arguments)), daemon=True)).start()
    try:
        message = _await_result(ours, process.pid or 0, progress)
    except (EOFError, ConnectionError) as error:
        raise EmghandError("Training ended early, perhaps out of memory. Try fewer recordings.") from error
    finally:
        process.kill()
        process.join()
        sender.join()
        ours.close()
    if isinstance(message, EmghandError):
        raise message
    return dict(message)


def _send(pipe: Connection, job: object) -> None:
    with contextlib.suppress(OSError):
        pipe.send(job)


def _await_result(pipe: Connection, pid: int, progress: Progress) -> Any:
    message: Any = 0.0
    used, stirred_at = cpu_ticks(pid), time.monotonic()
    while isinstance(message, float):
        progress(message)
        if pipe.poll(0.2):
            message = pipe.recv()
        elif used != (used := cpu_ticks(pid)):
            stirred_at = time.monotonic()
        elif time.monotonic() - stirred_at > STALLED_S:
            raise EmghandError("Training has stalled, so nothing has changed. Start it again.")
    return message


def _in_the_child(pipe: Connection) -> None:
    os.nice(5)
    try:
        work, arguments = pipe.recv()
        pipe.send(work(lambda done: pipe.send(float(done)), *arguments))
    except EmghandError as error:
        pipe.send(error)
    except (ConnectionError, EOFError, KeyboardInterrupt):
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
