"""Scores many candidates on the same folds, in parallel, and ranks them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from joblib import Parallel, cpu_count, delayed

from emghand.config.control import ControlSettings
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.study.comparing.candidates import Candidate
from emghand.study.comparing.results import Comparison, Result, some_of
from emghand.study.comparing.score_candidate import Trial, score
from emghand.study.data.folds import Split, assign_folds, gather
from emghand.text import IGNORE

# A replay through the controller costs more than most fits, so in a large grid only the leaders get one.
MAX_REPLAYED = 12


def compare(
    recordings: Sequence[Recording],
    candidates: Sequence[Candidate],
    *,
    split: Split = "repetition",
    settings: ControlSettings | None = None,
    shuffled: bool = False,
    jobs: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
    ignore: str | None = IGNORE,
) -> Comparison:
    data = gather(recordings, ignore)
    few = len(candidates) <= MAX_REPLAYED
    trial = Trial(data, assign_folds(data, split), settings or ControlSettings(), few, shuffled)
    share = 1.0 if few else 0.7
    with Parallel(min(jobs or cpu_count(), len(candidates)), return_as="generator", batch_size=1) as parallel:
        results = _score_all(parallel, candidates, trial, lambda done: progress(share * done))
        ranked = sorted((result for result in results if not result.skipped), key=_rank)
        if not few:
            _replay_leaders(parallel, ranked, trial, lambda done: progress(share + (1 - share) * done))
    comparison = Comparison(data, split, trial.folds, sorted(ranked, key=_rank), [r for r in results if r.skipped])
    if not ranked:
        raise InputError("\n".join(f"{some_of(names)}: {note}" for note, names in comparison.notes.items()))
    return comparison


def _rank(result: Result) -> tuple[float, float]:
    return -result.accuracy, -(result.live.get("clean") or 0)


def _score_all(
    parallel: Parallel, candidates: Sequence[Candidate], trial: Trial, progress: Callable[[float], None]
) -> list[Result]:
    results: list[Result] = []
    for result in parallel(delayed(score)(candidate, trial) for candidate in candidates):
        results.append(result)
        progress(len(results) / len(candidates))
    return results


def _replay_leaders(parallel: Parallel, ranked: list[Result], trial: Trial, progress: Callable[[float], None]) -> None:
    causal = [result for result in ranked if not result.not_live]
    leaders, again = causal[:MAX_REPLAYED], replace(trial, live=True, shuffled=False)
    replayed = _score_all(parallel, [result.candidate for result in leaders], again, progress)
    for result, second in zip(leaders, replayed, strict=True):
        result.live, result.not_live = second.live, second.not_live
    for result in causal[MAX_REPLAYED:]:
        result.notes.append(
            f"Not replayed: only the first {MAX_REPLAYED} get live figures. Narrow the grid for others."
        )
