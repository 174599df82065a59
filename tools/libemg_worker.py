"""LibEMG's side of bench_decision.py. It runs in LibEMG's own environment, which has no emghand.

Each line on stdin names a pipeline. The reply is the mean CPU time of one decision, in microseconds.
"""

import contextlib
import sys
import time
from collections import deque
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

PIPELINES = {
    "nine": (
        ["SSC", "RMS", "WL", "SKEW", "LD", "TM", "MOB", "COMP", "MNF"],
        "MLP",
        {"hidden_layer_sizes": (96,), "max_iter": 30},
    ),
    "lightest": (["MAV", "ZC", "SSC", "WL"], "LDA", None),
}


def pipeline(name: str, windows: Any, labels: Any) -> Callable[[Any], object]:
    """The steps of LibEMG's online classifier for one window, without its filters, shared memory and socket."""
    from libemg.emg_predictor import EMGClassifier
    from libemg.feature_extractor import FeatureExtractor

    features, kind, parameters = PIPELINES[name]
    extractor, classifier, votes = FeatureExtractor(), EMGClassifier(kind, parameters), deque[int](maxlen=5)
    options = {"TM_order": 4}
    table = extractor.extract_features(features, windows, options)
    classifier.fit({"training_features": table, "training_labels": labels})

    def decide(window: Any) -> object:
        row = extractor.extract_features(features, window[None], options, array=True)
        guesses, _ = classifier._prediction_helper(classifier.model.predict_proba(row))
        votes.append(guesses[0])
        values, counts = np.unique(list(votes), return_counts=True)
        return values[counts.argmax()]

    return decide


def main() -> None:
    data = np.load(sys.argv[1])
    windows = data["windows"]
    with contextlib.redirect_stdout(sys.stderr):
        pipelines = {name: pipeline(name, windows, data["labels"]) for name in PIPELINES}
    print(version("libemg"), flush=True)
    for line in sys.stdin:
        decide, start = pipelines[line.strip()], time.thread_time()
        for window in windows:
            decide(window)
        print((time.thread_time() - start) / len(windows) * 1e6, flush=True)


if __name__ == "__main__":
    main()
